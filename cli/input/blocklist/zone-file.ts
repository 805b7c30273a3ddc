// The syntax of a DNS zone file (RFC 1035, section 5.1).
//
//   entry    $ORIGIN name | $TTL ttl | $INCLUDE file | [owner] record
//   record   [ttl] [class] type data     where the TTL and the class may change places
//
// A semicolon starts a comment, parentheses let an entry run over several lines, and a backslash escapes one character.
// Inside double quotes, only the backslash is special.

const TOKEN = /;.*|[()]|"(?:[^"\\]|\\.)*"?|(?:[^\s;()"\\]|\\.)+/g
/** Seconds, or BIND's units, as in 1h30m. */
const TTL = /^(\d+|(\d+[smhdw])+\d*)$/i
const CLASS = /^(IN|CH|HS|CS|CLASS\d+)$/i
const TYPES = new Set(
  `A AAAA AFSDB APL CAA CDNSKEY CDS CERT CNAME CSYNC DHCID DLV DNAME DNSKEY DS EUI48 EUI64 HINFO HIP HTTPS IPSECKEY KEY KX
  LOC MB MD MF MG MINFO MR MX NAPTR NS NSEC NSEC3 NSEC3PARAM NULL OPENPGPKEY PTR RP RRSIG SIG SMIMEA SOA SPF SRV SSHFP SVCB
  TLSA TXT URI WKS ZONEMD`.split(/\s+/),
)

export class ZoneTokenizer {
  private tokens: string[] = []
  private depth = 0

  /** Whether the last line ended inside parentheses. */
  get isOpen(): boolean {
    return this.depth > 0
  }

  /** The tokens of the entry that this line completes, if any. Quotes and escapes stay in them. */
  push(text: string): string[] | undefined {
    if (!this.isOpen) this.tokens = []
    for (const token of text.match(TOKEN) ?? []) {
      if (token === '(') this.depth++
      else if (token === ')') this.depth = Math.max(0, this.depth - 1)
      else if (!token.startsWith(';')) this.tokens.push(token)
    }
    return this.isOpen ? undefined : this.tokens
  }

  /** The tokens so far of an entry that is still open. */
  peek(): readonly string[] {
    return this.tokens
  }
}

export interface ZoneRecord {
  /** In upper case. */
  type: string
  data: string[]
}

/**
 * Reads what follows the owner. Undefined if that is no record. New types of record keep appearing, so in a file that is
 * known to be a zone, any word in upper case can be one.
 */
export function parseRecord(tokens: readonly string[], isZone = false): ZoneRecord | undefined {
  const at = tokens.findIndex((token) => !TTL.test(token) && !CLASS.test(token))
  if (at < 0 || at > 2) return undefined
  const type = tokens[at].toUpperCase()
  const isType = TYPES.has(type) || /^TYPE\d+$/.test(type) || (isZone && /^[A-Z][A-Z\d-]*$/.test(tokens[at]))
  return isType ? { type, data: tokens.slice(at + 1) } : undefined
}

/** Resolves `\X` and `\DDD`. An escaped dot is part of a label, which no host name can have, so it stays escaped. */
export function unescapeName(token: string): string {
  return token.replace(/\\(\d{3}|.)/g, (escape, code: string) => {
    const character = code.length === 3 ? String.fromCharCode(Number(code)) : code
    return character === '.' ? escape : character
  })
}
