// A hosts file, as block lists come: an address and then names, or a name alone. Each name is a key.
import { isIP } from 'node:net'
import { show } from '../../src/base/errors.js'
import { isComment, lineError, type Reader } from './entry.js'
import { forEachLine } from './lines.js'

/** What a hosts file says of the machine itself, which no list means to block. */
const OWN_NAME = /^(localhost(\.localdomain)?|local|broadcasthost|ip6-\w+|0\.0\.0\.0)$/i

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
