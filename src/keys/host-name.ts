// The normal form of a host name. URL parsers differ from one runtime to the next, so the platform's parser is used
// only where it is needed: for a label that is not ASCII, and for an IP address.
import { show } from '../base/errors.js'

export const MAX_LABEL_BYTES = 63
export const MAX_NAME_BYTES = 253

const ASCII = /^[\0-\x7f]*$/
/** The four characters that the URL standard treats as a dot. */
const DOTS = /[.\u3002\uff0e\uff61]/
const STRICT_CHARACTERS = /[^a-z\d_.-]/
/** The host of a URL may have the other punctuation that the URL standard lets pass. */
const URL_CHARACTERS = /[^a-z\d_.!"$&'()+,;=`{}~-]/
const ENDS_IN_NUMBER = /(^|\.)(\d+|0x[\da-f]*)$/

function platformHost(host: string): string | undefined {
  return URL.canParse(`http://${host}`) ? new URL(`http://${host}`).hostname : undefined
}

/** Each label is converted by itself, since parsers disagree on which labels may stand side by side. */
function asciiLabel(label: string): string | undefined {
  if (ASCII.test(label)) return label.toLowerCase()
  if (!label.isWellFormed() || /[\s%]/.test(label)) return undefined
  // Runtimes map the capital sharp s differently, because Unicode 15.1 changed its mapping from ss to ß. The label is
  // percent-encoded because Node 20's URL.canParse misreads text that is not ASCII.
  const encoded = encodeURIComponent(label.replaceAll('\u1e9e', 'ss'))
  // The added label `.a` keeps a label of digits from being read as an IP address.
  return platformHost(`${encoded}.a`)?.slice(0, -2)
}

function toAscii(host: string): string | undefined {
  if (ASCII.test(host)) return host.toLowerCase()
  const labels = host.split(DOTS).map(asciiLabel)
  return labels.includes(undefined) ? undefined : labels.join('.')
}

function faultOfAscii(name: string, forbidden: RegExp): string | undefined {
  if (forbidden.test(name)) return 'it has a character that no name can have'
  if (name.length > MAX_NAME_BYTES) return `it is longer than ${MAX_NAME_BYTES} characters`
  if (/^\.|\.\.|\.$|^$/.test(name)) return 'it has an empty label'
  if (name.length > MAX_LABEL_BYTES && name.split('.').some(({ length }) => length > MAX_LABEL_BYTES))
    return `it has a label that is longer than ${MAX_LABEL_BYTES} characters`
  return undefined
}

/** A name in lower case and without a final dot, or an IP address as a URL writes it. Undefined if it is neither. */
export function hostName(host: string, isFromUrl = false): string | undefined {
  if (/^\[[\da-f:.]+\]$/i.test(host)) return platformHost(host)
  const name = toAscii(host)?.replace(/\.$/, '')
  if (name === undefined || faultOfAscii(name, isFromUrl ? URL_CHARACTERS : STRICT_CHARACTERS))
    return undefined
  return ENDS_IN_NUMBER.test(name) ? platformHost(name) : name
}

/** Why `hostName` refuses a host. */
export function hostNameFault(host: string): string {
  const name = toAscii(host)?.replace(/\.$/, '')
  if (name === undefined) return 'it has a label that cannot be written in ASCII'
  const character = STRICT_CHARACTERS.exec(name)?.[0]
  if (character) return `it has the character ${show(character)}`
  return faultOfAscii(name, STRICT_CHARACTERS) ?? 'it ends in a number, and is not an IP address'
}
