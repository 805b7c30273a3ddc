// Splits text into lines, and reads the `lines` format.
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import { countLineBreaks, isComment, lineError, type Reader } from './entry.js'

/** Passes text through, and refuses a line too long to be a record before it has all been read. */
export async function* limitLines(text: AsyncIterable<string>): AsyncGenerator<string> {
  let line = 1
  let length = 0
  for await (const chunk of text) {
    line += countLineBreaks(chunk)
    length = chunk.includes('\n') ? chunk.length - chunk.lastIndexOf('\n') - 1 : length + chunk.length
    if (length > MAX_RECORD_BYTES)
      throw lineError(line, `it is longer than the limit of ${MAX_RECORD_BYTES} bytes`, 'LIMIT_EXCEEDED')
    yield chunk
  }
}

export async function forEachLine(
  text: AsyncIterable<string>,
  visit: (text: string, line: number) => void,
): Promise<void> {
  let line = 1
  let unfinished = ''
  for await (const chunk of limitLines(text)) {
    const parts = chunk.split('\n')
    parts[0] = unfinished + parts[0]
    unfinished = parts.pop() as string
    for (const part of parts) visit(part, line++)
  }
  if (unfinished !== '') visit(unfinished, line)
}

/**
 * Reads one record or key from each line. A blank line is a record too, so that line i is record i − 1, but
 * blank lines at the end of the file are dropped. When the lines are keys, every blank line is skipped.
 */
export const readLines: Reader = async (text, reading) => {
  const blanks: string[] = []
  await forEachLine(text, (content, line) => {
    if (isComment(content, reading.comment)) return
    if (content.trim() === '') {
      if (!reading.keysOnly) blanks.push(content)
    } else if (reading.keysOnly) reading.onEntry({ line, key: content })
    else {
      for (const record of [...blanks.splice(0), content])
        reading.onEntry({ line, value: Buffer.from(record) })
    }
  })
  return { kind: reading.keysOnly ? 'keys' : 'text' }
}
