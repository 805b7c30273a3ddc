// IP addresses and numbers as keys. Both are held as integers, and an IPv4 address is held as its IPv4-mapped IPv6
// address.

import { PirError, show } from '../base/errors.js'
import { type KeyRuleDefinition, typedReader, typedText } from './key.js'

export type RangeType = 'ip' | 'number'

export const MAX_NUMBER = 2n ** 128n
const MAPPED = 0xffffn << 32n
const DIGITS = 33
const OCTET = '(0|[1-9]\\d?|1\\d\\d|2[0-4]\\d|25[0-5])'
const IPV4 = new RegExp(`^${OCTET}\\.${OCTET}\\.${OCTET}\\.${OCTET}$`)

function decimalOf(text: string): bigint | undefined {
  return /^\+?\d{1,60}$/.test(text) && BigInt(text) <= MAX_NUMBER ? BigInt(text) : undefined
}

/** Parses an IP address. An octet with a leading zero is refused, because some programs read it as octal. */
function addressOf(text: string): bigint | undefined {
  const octets = IPV4.exec(text)
  if (octets) return MAPPED + BigInt(octets.slice(1).reduce((sum, octet) => 256 * sum + Number(octet), 0))
  const bare = text.replace(/^\[(.*)\]$/, '$1')
  if (!/^[\da-f:.]+$/i.test(bare) || !URL.canParse(`http://[${bare}]`)) return undefined
  const [leading, trailing = []] = new URL(`http://[${bare}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').filter(Boolean))
  const groups = [
    ...leading,
    ...new Array<string>(8 - leading.length - trailing.length).fill(''),
    ...trailing,
  ]
  return BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`)
}

const POINTS = { ip: addressOf, number: decimalOf }
const NAMES = { ip: 'an IP address', number: 'a whole number from 0 to 2^128' }

/** The one value that a lookup asks about, or undefined if it is malformed. */
export function soughtPoint(typed: string, type: RangeType): bigint | undefined {
  return POINTS[type](typed.trim())
}

/** What to add to the error for a malformed address, if the cause is one that is easy to miss. */
function causeIn(text: string, type: RangeType): string {
  const hasLeadingZero =
    type === 'ip' && /\d+(\.\d+){3}/.test(text) && /(^|[\s.:-])0\d+(\.|\s|-|\/|$)/.test(text)
  return hasLeadingZero
    ? ': an octet has a leading zero, which some programs read as octal; remove the zeros'
    : ''
}

export function notAPoint(typed: string, type: RangeType): PirError {
  return new PirError('INVALID_INPUT', `${show(typed)} is not ${NAMES[type]}${causeIn(typed, type)}`)
}

/** Whether the second of two IPv4 addresses is the first one's netmask, and not the end of its range. */
function isNetmask(first: bigint, last: bigint): boolean {
  if (first < MAPPED || last >= MAPPED + 2n ** 32n) return false
  const start = first - MAPPED
  const hostBits = MAPPED + 0xffffffffn - last
  // 255.255.255.255 is also the end of the last range in a table that covers every address. Such a range starts at a
  // block boundary, or in the multicast or reserved addresses.
  if (hostBits === 0n) return start < 0xe0000000n && start % 256n !== 0n
  return start < 0xff000000n && hostBits < 2n ** 24n && (hostBits & (hostBits + 1n)) === 0n
}

/**
 * The two ends of the range that has `count` values from `start` on. For an IPv6 address, a count of up to 128 is the length of
 * a prefix, as in the delegation files of the regional registries.
 */
export function countedRange(start: string, count: string, type: RangeType): string {
  const first = soughtPoint(start, type)
  const size = decimalOf(count.trim())
  if (first === undefined) throw notAPoint(start, type)
  if (!size) throw new PirError('INVALID_INPUT', `the count ${show(count)} is not a whole number from 1 on`)
  if (type === 'number') return `${first}-${first + size - 1n}`
  const isIpv6 = start.includes(':')
  if (isIpv6 && size <= 128n) return `${start.trim()}/${size}`
  const last = first + size - 1n
  if (last >= (isIpv6 ? MAX_NUMBER : MAPPED + 2n ** 32n))
    throw new PirError(
      'INVALID_INPUT',
      `${count.trim()} addresses from ${start.trim()} go past the last address`,
    )
  if (isIpv6)
    return `${start.trim()}-${last
      .toString(16)
      .padStart(32, '0')
      .replace(/.{4}(?!$)/g, '$&:')}`
  return `${start.trim()}-${[24n, 16n, 8n, 0n].map((shift) => (last >> shift) & 255n).join('.')}`
}

function endsOf(key: string | readonly string[], type: RangeType): (bigint | undefined)[] {
  const parts = (typeof key === 'string' ? key.split('-') : key).map((part) => part.trim())
  if (parts.length === 2) {
    // An empty end makes a range of one, which may itself be a block.
    if (typeof key !== 'string' && parts[1] === '')
      return endsOf(/^\d+$/.test(parts[0]) ? [parts[0], parts[0]] : parts[0], type)
    const numbers = typeof key === 'string' ? [undefined] : parts.map(decimalOf)
    if (type === 'number' || numbers.includes(undefined)) return parts.map(POINTS[type])
    // Geolocation tables write addresses as integers, and IPv4 ones without the mapping.
    const isIpv4 = (numbers[1] ?? 0n) < 2n ** 32n
    return numbers.map((number = 0n) => {
      if (number === MAX_NUMBER) return undefined
      return isIpv4 ? MAPPED + number : number
    })
  }
  const [, address = parts[0], prefix] = (type === 'ip' && /^(.*)\/(\d{1,3})$/.exec(parts[0])) || []
  const first = parts.length === 1 ? POINTS[type](address) : undefined
  const addressBits = address.includes(':') ? 128 : 32
  const hostBitCount = prefix === undefined ? 0 : addressBits - Number(prefix)
  if (first === undefined || hostBitCount < 0) return [undefined]
  const hostMask = (1n << BigInt(hostBitCount)) - 1n
  return [first & ~hostMask, first | hostMask]
}

/**
 * Returns the normal form of a single value, a range, a CIDR block or a pair of ends. The form is text that sorts by
 * the range's start, and then by its end.
 */
export function rangeEntry(key: string | readonly string[], type: RangeType): string {
  const [first, last] = endsOf(key, type)
  const shown = show([key].flat().join('-'))
  if (first === undefined || last === undefined)
    throw new PirError(
      'INVALID_INPUT',
      `${shown} is not ${NAMES[type]}${type === 'ip' ? ', a CIDR block' : ''} or a range a-b${causeIn([key].flat().join('-'), type)}`,
    )
  if (type === 'ip' && [key].flat().join().includes('.') && isNetmask(first, last))
    throw new PirError(
      'INVALID_INPUT',
      `the range ${shown} has a netmask in the place of its end; write it as a CIDR block, or give its last address`,
    )
  if (first > last) throw new PirError('INVALID_INPUT', `the range ${shown} ends before it starts`)
  return [first, last].map((end) => end.toString(16).padStart(DIGITS, '0')).join('')
}

export function endsOfEntry(entry: string): [first: bigint, last: bigint] {
  return [BigInt(`0x${entry.slice(0, DIGITS)}`), BigInt(`0x${entry.slice(DIGITS)}`)]
}

/** The decoys, which are the slowest inputs of each type to read. */
const SLOW_POINTS = { ip: '[2001:db8:1234:5678:9abc:def0:192.0.2.1]', number: '1'.repeat(38) }

export function rangeRule<Type extends RangeType>(type: Type): KeyRuleDefinition<Type> {
  return {
    type,
    packing: 'byRange',
    whyNotOblivious: 'a page holds many ranges, and its first key is public',
    // An array of two is the two ends of a range.
    normalize: (key) =>
      rangeEntry(Array.isArray(key) && key.length === 2 ? key.map(typedText) : typedText(key), type),
    reader: () =>
      typedReader(
        (text) => soughtPoint(text, type),
        (text) => notAPoint(text, type),
        [SLOW_POINTS[type]],
      ),
  }
}
