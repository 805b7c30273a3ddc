// Keys that a database cannot hold. In a block list, and with --skip-invalid-keys, they are left out and counted.
import { PirError } from '../../src/base/errors.js'
import { lineError } from './entry.js'

export class InvalidKeys {
  private count = 0
  private validCount = 0
  private first?: { line: number; cause: string }

  constructor(private readonly areSkipped: boolean) {}

  /** Lines that were understood, whether or not they gave a key. */
  addValid(count: number): void {
    this.validCount += count
  }

  add(line: number, cause: string, code: PirError['code'] = 'INVALID_INPUT'): void {
    if (!this.areSkipped) throw lineError(line, `${cause}; --skip-invalid-keys leaves such records out`, code)
    this.count++
    this.first ??= { line, cause }
  }

  /** A file that is mostly invalid is being misread, or is not the file that was meant. */
  end(onNotice: (message: string) => void): void {
    const { count, validCount, first } = this
    if (!first) return
    if (count > validCount)
      throw lineError(
        first.line,
        `${first.cause}. Most of the file is like that (${count} of ${count + validCount}), so it is refused`,
      )
    onNotice(`records left out for an invalid key: ${count}, the first on line ${first.line}: ${first.cause}`)
  }
}
