// Text a line at a time.
import { isIP } from 'node:net'
import { show } from '../../src/base/errors.js'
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

/** By index a blank line is a record, so that line i is record i − 1, unless only blanks follow. As a key it is nothing. */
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

/** What a hosts file says of the machine itself, which no list means to block. */
const OWN_NAME = /^(localhost(\.localdomain)?|local|broadcasthost|ip6-\w+|0\.0\.0\.0)$/i

/** A hosts file, as block lists come: an address and then names, or a name alone. Each name is a key. */
export const readHosts: Reader = async (text, reading) => {
  await forEachLine(text, (content, line) => {
    const words = content.split('#')[0].trim().split(/\s+/)
    if (words[0] === '' || isComment(content, reading.comment)) return
    const address = isIP(words[0]) ? (words.shift() as string) : ''
    if (words.length === 0 || (address === '' && (words.length > 1 || /[|^/!,;]/.test(words[0]))))
      throw lineError(
        line,
        `expected an address and names, or one name, got ${show(content)}; --comment skips lines`,
      )
    const value = reading.keysOnly ? undefined : Buffer.from(address)
    for (const name of words)
      if (!OWN_NAME.test(name)) reading.onEntry({ line, key: name.replace(/\.$/, ''), value })
  })
  return { kind: reading.keysOnly ? 'keys' : 'text' }
}
