// The syntax of a DNS zone file (RFC 1035, section 5.1).
//
//   entry    $ORIGIN name | $TTL ttl | $INCLUDE file | [owner] record
//   record   [ttl] [class] type data     where the TTL and the class may change places
//
// A semicolon starts a comment, parentheses let an entry run over several lines, and a backslash escapes one character.
// Inside double quotes, only the backslash is special.

const TOKEN = /;.*|[()]|"(?:[^"\\]|\\.)*"?|(?:[^\s;()"\\]|\\.)+/g
/** A TTL is a number of seconds, or uses BIND's units, as in 1h30m. */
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

  /**
   * Reads a line, and returns the tokens of the entry that it completes, or undefined while a parenthesis is
   * open. Tokens keep their quotes and escapes.
   */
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
  /** The record's type, in upper case. */
  type: string
  data: string[]
}

/**
 * Parses the tokens that follow the owner name, or returns undefined if they are not a record. New record
 * types keep appearing, so if the file is known to be a zone, any word in upper case is accepted as a type.
 */
export function parseRecord(tokens: readonly string[], isZone = false): ZoneRecord | undefined {
  const at = tokens.findIndex((token) => !TTL.test(token) && !CLASS.test(token))
  if (at < 0 || at > 2) return undefined
  const type = tokens[at].toUpperCase()
  const isType = TYPES.has(type) || /^TYPE\d+$/.test(type) || (isZone && /^[A-Z][A-Z\d-]*$/.test(tokens[at]))
  return isType ? { type, data: tokens.slice(at + 1) } : undefined
}

/**
 * Resolves the escapes `\X` and `\DDD`. An escaped dot is a dot inside a label, which no host name can have.
 * It stays escaped, so that the name is refused later.
 */
export function unescapeName(token: string): string {
  return token.replace(/\\(\d{3}|.)/g, (escape, code: string) => {
    const character = code.length === 3 ? String.fromCharCode(Number(code)) : code
    return character === '.' ? escape : character
  })
}
