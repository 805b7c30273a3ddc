// Text as a key. It is trimmed and normalised to NFC, and may have its case folded. A composite key has several parts.
import { PirError, show } from '../base/errors.js'
import { checkParts, isTooLong, type KeyRuleDefinition } from './key.js'

const PRINTABLE_ASCII = /^[ -~]*$/
/** The decoy, which is slow to normalise: it is neither ASCII nor in normal form, and has both cases. */
const SLOW_TEXT =
  'Zoe\u0308 Stra\u00dfe \u0391\u03b8\u03ae\u03bd\u03b1 \u1112\u1161\u11ab, 1234567890 ABCDEFGHIJKL'

/**
 * Converting to upper case and back joins the letters that Unicode's full case folding joins, such as ß and ss. It would
 * also join the dotless ı with i, which folding does not, so that letter is left alone.
 */
function foldCase(text: string): string {
  return text.normalize('NFD').replace(/[^ı]+/g, (run) => run.toLowerCase().toUpperCase().toLowerCase())
}

export function normalizeText(text: unknown, ignoresCase: boolean): string {
  if (typeof text === 'string' && PRINTABLE_ASCII.test(text))
    return (ignoresCase ? text.toLowerCase() : text).trim()
  if (typeof text !== 'string' || !text.isWellFormed())
    throw new PirError('INVALID_ARGUMENT', `a key must be a well-formed string, got ${show(text)}`)
  return (ignoresCase ? foldCase(text) : text).normalize('NFC').trim()
}

export function textRule({ ignoresCase }: { ignoresCase: boolean }): KeyRuleDefinition<undefined> {
  /** A composite key becomes a JSON array of its parts, or the empty string if every part is empty. */
  function normalize(key: unknown): string {
    if (!Array.isArray(key)) return normalizeText(key, ignoresCase)
    const parts = Array.from(key, (part) => normalizeText(part, ignoresCase))
    return parts.length > 1 && parts.some(Boolean) ? JSON.stringify(parts) : (parts.at(0) ?? '')
  }
  return {
    type: undefined,
    packing: 'byKey',
    normalize,
    reader: (partCount) => ({
      read(key): string | undefined {
        const parts: unknown[] = Array.isArray(key) ? key : [key]
        if (parts.length !== partCount) return undefined
        for (const part of parts) if (typeof part !== 'string' || !part.isWellFormed()) return undefined
        const name = normalize(key)
        // A key past the limit cannot be in any database. It is looked up as the empty key, which is always absent too.
        return isTooLong(name) ? '' : name
      },
      refuse(key): void {
        checkParts(key, partCount)
        normalize(key)
      },
      decoys: [partCount > 1 ? new Array<string>(partCount).fill(SLOW_TEXT) : SLOW_TEXT],
    }),
  }
}
