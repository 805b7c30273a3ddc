// Handles keys that a database cannot hold. In a block list or a hosts file, and with --skip-invalid-keys,
// they are left out and counted. Otherwise the first one is an error.
import { PirError } from '../../src/base/errors.js'
import { lineError } from './entry.js'

export class InvalidKeys {
  private count = 0
  private validCount = 0
  private first?: { line: number; cause: string }

  constructor(private readonly areSkipped: boolean) {}

  /** Counts entries and lines that were understood, even those that gave no key. */
  addValid(count: number): void {
    this.validCount += count
  }

  add(line: number, cause: string, code: PirError['code'] = 'INVALID_INPUT'): void {
    if (!this.areSkipped) throw lineError(line, `${cause}; --skip-invalid-keys leaves such records out`, code)
    this.count++
    this.first ??= { line, cause }
  }

  /**
   * Reports how many keys were left out. Throws if most were: the file is then being misread, or is the wrong
   * file.
   */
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
