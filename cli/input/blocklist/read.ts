// Reads block lists as they are published, in any mixture of syntaxes. Each line goes to the first syntax that recognises
// it. A line that none recognises, or that is not about a whole name, is left out and counted.
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Scratch, Spool, workingMemory } from '../../../server/spool/spool.js'
import { show } from '../../../src/base/errors.js'
import { EXCEPTION } from '../../../src/keys/domain.js'
import { isComment, type Reader, type Reading, Tally } from '../entry.js'
import { forEachLine } from '../lines.js'
import { stripMarks } from '../suspicions.js'
import { AdblockSyntax, isCosmetic } from './adblock.js'
import { DnsmasqSyntax } from './dnsmasq.js'
import { HostsSyntax, OWN_NAME } from './hosts.js'
import { isOrdinary, type PlacedRule, Precedence } from './precedence.js'
import { RpzSyntax } from './rpz.js'
import { NO_RULES, type Statement, type ListSyntax } from './rule.js'
import { UnboundSyntax } from './unbound.js'

const MARKS = { itself: '', below: '*.', both: '.' }
const COMMENT = /^(#|;|\/\/|$)/
/** Alone on a line of an Adblock list, only this is a host name. Anything else there is part of a URL. */
const HOST_NAME = /^(\*\.)?[\p{L}\p{N}][\p{L}\p{N}\p{M}_-]*(\.[\p{L}\p{N}\p{M}_-]+)+(?<![_-])\.?(#.*)?$/u
const LINES_PER_CHUNK = 1024

/** A line that is neither blank nor a comment. */
interface Line {
  line: number
  /** Its syntax's position in the list of syntaxes. */
  syntax: number
  statement: Statement
  /** Kept only if a note may have to show it. */
  text?: string
  /** Whether it is part of a URL, should the file turn out to be an Adblock list. */
  isDoubtful?: boolean
  /** Whether it is one word without a dot. That is an option, should the file turn out to be dnsmasq's configuration. */
  isLoneWord?: boolean
}

/** A list's lines, kept until its end, since a later line can cancel an earlier one. What outgrows memory goes to disk. */
class LineSpool {
  private readonly spool: Spool
  private held: Line[] = []

  constructor(scratch: Scratch) {
    this.spool = new Spool(scratch)
  }

  add(line: Line): void {
    this.held.push(line)
    if (this.held.length < LINES_PER_CHUNK) return
    const bytes = Buffer.from(JSON.stringify(this.held))
    const at = this.spool.reserve(4 + bytes.length)
    this.spool.view.setUint32(at, bytes.length)
    this.spool.bytes.set(bytes, at + 4)
    this.held = []
  }

  *[Symbol.iterator](): Generator<Line> {
    const cursor = this.spool.read()
    for (let left = this.spool.count; left > 0; left--) {
      const header = cursor.take(4)
      const length = cursor.view.getUint32(header)
      const start = cursor.take(length)
      yield* JSON.parse(cursor.bytes.toString('utf8', start, start + length)) as Line[]
    }
    yield* this.held
  }
}

class Blocklist {
  private readonly dnsmasq = new DnsmasqSyntax()
  private readonly rpz = new RpzSyntax()
  private readonly adblock = new AdblockSyntax()
  private readonly hosts = new HostsSyntax()
  private readonly syntaxes: ListSyntax[] = [
    this.dnsmasq,
    new UnboundSyntax(),
    this.rpz,
    this.adblock,
    this.hosts,
  ]

  constructor(
    private readonly lines: LineSpool,
    private readonly reading: Reading,
  ) {}

  add(content: string, line: number): void {
    const text = content.trim()
    const [syntax, statement] = this.recognise(content, text, line)
    if (statement === NO_RULES) return
    const isDoubtful = syntax === this.hosts && !/\s/.test(text) && !HOST_NAME.test(text)
    const isLoneWord = isDoubtful && /^[\w-]+$/.test(text) && !OWN_NAME.test(text)
    const isShown = isDoubtful || statement.kind !== 'rules' || statement.cause
    this.lines.add({
      line,
      syntax: this.syntaxes.indexOf(syntax),
      statement,
      ...(isShown && { text, isDoubtful, isLoneWord }),
    })
  }

  end(): void {
    const { reading } = this
    this.rpz.end()
    // Keys to look up or to delete are taken one by one, and do not compete.
    const precedence = reading.isSource || reading.isChange ? new Precedence() : undefined
    if (precedence) {
      for (const line of this.lines)
        for (const rule of this.rulesOf(line)) if (!isOrdinary(rule)) precedence.hold(rule)
    }
    const partial = new Tally('rules that are not about a whole name')
    const own = new Tally('names of the machine itself')
    const loneWords = new Tally('lines of one word without a dot', 'are read as names')
    function emit({ line, name, scope, allows }: PlacedRule): void {
      if (OWN_NAME.test(name) && scope === 'itself') own.add(line, name)
      else reading.onEntry({ line, key: MARKS[scope] + name, value: allows ? EXCEPTION : undefined })
    }
    for (const one of this.lines) {
      const { line, statement, text = '' } = one
      if (this.isPartial(one)) partial.add(line, text)
      else if ('cause' in statement && statement.cause)
        reading.onInvalid(line, `${show(text)}: ${statement.cause}`)
      else if (one.isLoneWord && precedence) loneWords.add(line, text)
      for (const rule of this.rulesOf(one)) {
        if (!precedence) emit(rule)
        else if (isOrdinary(rule)) precedence.pass(rule).forEach(emit)
      }
    }
    for (const rule of precedence?.remaining() ?? []) emit(rule)
    for (const tally of [partial, own, loneWords]) tally.report(reading)
    reading.onOtherRules(partial.count)
  }

  private recognise(content: string, text: string, line: number): [ListSyntax, Statement] {
    const { rpz, adblock, hosts } = this
    if (rpz.isOpen) return [rpz, rpz.read(content, line) as Statement]
    if (isComment(content, this.reading.comment)) return [hosts, NO_RULES]
    // These may hold any text, and must not be taken for another syntax.
    if (text.startsWith('!') || isCosmetic(text)) return [adblock, adblock.read(text) as Statement]
    if (COMMENT.test(text)) return [hosts, NO_RULES]
    for (const syntax of this.syntaxes) {
      const statement = syntax.read(syntax === rpz ? content : text, line)
      if (statement) return [syntax, statement]
    }
    const cause = text.startsWith('<')
      ? 'it looks like HTML'
      : 'it is in none of the syntaxes of a block list'
    return [hosts, { kind: 'invalid', cause }]
  }

  private isPartial({ statement, isDoubtful, isLoneWord }: Line): boolean {
    if (isLoneWord && this.dnsmasq.isCertain) return true
    return statement.kind === 'partial' || (!!isDoubtful && this.adblock.isCertain)
  }

  private rulesOf(one: Line): PlacedRule[] {
    const { line, statement } = one
    if (statement.kind !== 'rules' || this.isPartial(one)) return []
    const syntax = this.syntaxes[one.syntax]
    return statement.rules.flatMap((rule) => syntax.settle?.(rule) ?? rule).map((rule) => ({ ...rule, line }))
  }
}

export const readBlocklist: Reader = async (text, reading) => {
  const maxBytes = workingMemory(reading.maxMemory && reading.maxMemory * 2 ** 20)
  const scratch = new Scratch({ maxBytes, beside: join(tmpdir(), 'batchpir') })
  try {
    const list = new Blocklist(new LineSpool(scratch), reading)
    await forEachLine(text, (content, line) =>
      list.add(reading.stripMarks ? (stripMarks(content) as string) : content, line),
    )
    list.end()
  } finally {
    scratch.close()
  }
  return { kind: 'keys' }
}
