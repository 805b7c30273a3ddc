// Decodes bytes to text. A byte-order mark decides the encoding. Without one, the text is UTF-16 if its zero
// bytes fit that pattern, UTF-8 if it is valid as such, and Windows-1252 if it looks like Western text. The
// user must name any other encoding.
import { isAscii, isUtf8 } from 'node:buffer'
import iconv from 'iconv-lite'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import { countLineBreaks, lineError, type Reading } from './entry.js'

const SNIFFED_BYTES = 4096
const BYTE_ORDER_MARKS = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/
/** Bytes that Windows-1252 lacks, or more accented letters in a row than its languages use. */
const NOT_WESTERN = /[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{5}/
const NAME_ENCODING = 'name its encoding with --encoding'

/**
 * An error in a chunk. `textBefore` is the chunk's text up to the error, from which the line number is found.
 */
class DecodingFault extends Error {
  constructor(
    readonly textBefore: string,
    message: string,
  ) {
    super(message)
  }
}

type Decoding = Pick<Reading, 'encoding' | 'onNotice'>

/** Called with each chunk in order, and then once with undefined to flush what it has held back. */
type Decoder = (chunk?: Buffer) => string

export function isEncoding(name: string): boolean {
  return iconv.encodingExists(name) && !/^(base64|hex)$/i.test(name)
}

/**
 * These two patterns find lines of ASCII inside UTF-16, which would otherwise decode as Chinese characters.
 * Real UTF-16 text never contains the bytes of `ASCII_LINE`, and never ends in those of `ASCII_END`.
 */
const ASCII_LINE = /[\t -~]{2}\r\n/
const ASCII_END = /[\t -~]{4}\n$/

/**
 * Wraps a UTF-16 decoder so that it throws at a line of ASCII. Such files arise when Command Prompt appends
 * to a file that Windows PowerShell wrote.
 */
function refusingAscii(decoder: Decoder, name: string): Decoder {
  let tail = ''
  return (chunk) => {
    const bytes = tail + (chunk?.toString('latin1') ?? '')
    const found = chunk ? ASCII_LINE.exec(bytes) : /le$/i.test(name) && ASCII_END.exec(bytes)
    if (found) {
      const before = chunk?.subarray(0, Math.max(0, found.index - tail.length))
      throw new DecodingFault(
        new TextDecoder(name).decode(before),
        'the text changes from UTF-16 to ASCII here, as when two programs have appended to one file; save it in one encoding',
      )
    }
    tail = bytes.slice(-5)
    return decoder(chunk)
  }
}

function namedDecoder(name: string, advice = NAME_ENCODING): Decoder {
  const unicode = /^utf-?(8|16le|16be)$/i.exec(name)
  if (!unicode) {
    const decoder = iconv.getDecoder(name)
    let held: Buffer = Buffer.alloc(0)
    // iconv-lite drops the end of a chunk that begins inside a character, so it is given whole lines.
    return (chunk) => {
      const all = chunk ? Buffer.concat([held, chunk]) : held
      const end =
        chunk && all.length < 4 * MAX_RECORD_BYTES
          ? Math.max(all.lastIndexOf(10), all.lastIndexOf(13)) + 1
          : all.length
      held = all.subarray(end)
      const text = decoder.write(all.subarray(0, end)) + (chunk ? '' : (decoder.end() ?? ''))
      if (text.includes('\ufffd'))
        throw new DecodingFault(text.split('\ufffd')[0], `the text is not valid ${name}; ${advice}`)
      return text
    }
  }
  const [strict, lenient] = [true, false].map((fatal) => new TextDecoder(`utf-${unicode[1]}`, { fatal }))
  const decoder: Decoder = (chunk) => {
    const text = lenient.decode(chunk, { stream: chunk !== undefined })
    try {
      return strict.decode(chunk, { stream: chunk !== undefined })
    } catch {
      throw new DecodingFault(text.split('\ufffd')[0], `the text is not valid ${name}; ${advice}`)
    }
  }
  return unicode[1] === '8' ? decoder : refusingAscii(decoder, `utf-${unicode[1]}`)
}

/**
 * Chooses between UTF-8 and Windows-1252. They agree on ASCII, so the choice waits for the first non-ASCII
 * byte.
 */
function guessingDecoder(reading: Decoding): Decoder {
  let guess: 'utf-8' | 'windows-1252' | undefined
  let held: Buffer = Buffer.alloc(0)
  return (chunk) => {
    const all = chunk ? Buffer.concat([held, chunk]) : held
    // A UTF-8 sequence that may be unfinished waits for the next chunk.
    const lead = chunk ? all.subarray(-3).findLastIndex((byte) => byte >= 0xc0) : -1
    const end = lead < 0 ? all.length : Math.max(0, all.length - 3) + lead
    const bytes = all.subarray(0, end)
    held = all.subarray(end)

    const zero = bytes.indexOf(0)
    if (zero >= 0)
      throw new DecodingFault(
        bytes.toString('latin1', 0, zero),
        `this is not text: it has a zero byte. For binary records use --record-size; otherwise ${NAME_ENCODING}`,
      )
    if (isAscii(bytes)) return bytes.toString('latin1')
    if (guess !== 'windows-1252' && isUtf8(bytes)) {
      guess = 'utf-8'
      return bytes.toString('utf8')
    }
    const raw = bytes.toString('latin1')
    const foreign = NOT_WESTERN.exec(raw)
    const sequence = UTF8_SEQUENCE.exec(raw)
    if (guess === 'utf-8' || sequence || foreign) {
      const before =
        guess === 'windows-1252'
          ? raw.slice(0, (sequence ?? foreign)?.index)
          : bytes.toString('utf8').split('\ufffd')[0]
      throw new DecodingFault(
        before,
        `the text is neither all UTF-8 nor plainly Windows-1252; ${NAME_ENCODING}`,
      )
    }
    if (!guess) reading.onNotice('it is not UTF-8, so it is read as Windows-1252; --encoding names another')
    guess = 'windows-1252'
    return iconv.decode(bytes, guess)
  }
}

function decoderFor(firstChunk: Buffer, reading: Decoding): Decoder {
  const marked = BYTE_ORDER_MARKS.find(([mark]) => firstChunk.toString('hex', 0, 4).startsWith(mark))?.[1]
  const { encoding } = reading
  // Some programs write UTF-8's byte-order mark before text in another encoding. In that case --encoding
  // overrides the mark.
  const isMarkWrong =
    marked === 'utf-8' && !isUtf8(firstChunk.subarray(0, firstChunk.lastIndexOf(10) + 1 || undefined))
  if (isMarkWrong && encoding && !/^utf/i.test(encoding)) {
    const decoder = namedDecoder(encoding)
    return (chunk) => decoder(chunk === firstChunk ? chunk.subarray(3) : chunk)
  }
  if (marked)
    return namedDecoder(
      marked,
      `its byte-order mark says that it is, so ${isMarkWrong ? NAME_ENCODING : 'mend the text or remove the mark'}`,
    )
  if (encoding) return namedDecoder(encoding)
  const sample = firstChunk.subarray(0, SNIFFED_BYTES)
  const zeros = [0, 1].map((parity) => sample.filter((byte, i) => byte === 0 && i % 2 === parity).length)
  const [fewer, more] = zeros.toSorted((a, b) => a - b)
  if (more < Math.max(2, sample.length / 8) || fewer > more / 4) return guessingDecoder(reading)
  return namedDecoder(zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be')
}

/** The text of a stream, with every line ending turned into \n. */
export async function* decodeText(chunks: AsyncIterable<Buffer>, reading: Decoding): AsyncGenerator<string> {
  let line = 1
  let afterReturn = false
  let decoder: Decoder | undefined
  const pending: Buffer[] = []
  const unify = (text: string): string =>
    text.slice(afterReturn && text[0] === '\n' ? 1 : 0).replace(/\r\n?/g, '\n')
  const decode = (chunk?: Buffer): string => {
    try {
      decoder ??= decoderFor(chunk as Buffer, reading)
      const raw = decoder(chunk)
      const text = unify(raw)
      if (raw !== '') afterReturn = raw.endsWith('\r')
      line += countLineBreaks(text)
      return text
    } catch (error) {
      throw error instanceof DecodingFault
        ? lineError(line + countLineBreaks(unify(error.textBefore)), error.message)
        : error
    }
  }
  // DOS ends a file with Ctrl-Z, which is not part of the text. So a Ctrl-Z at the end of a chunk is held
  // back until more text follows.
  let heldBack = ''
  function withoutCtrlZ(text: string): string {
    const all = heldBack + text
    heldBack = /\cZ\n?$/.exec(all.slice(-2))?.[0] ?? ''
    return all.slice(0, all.length - heldBack.length)
  }
  let length = 0
  for await (const chunk of chunks) {
    pending.push(chunk)
    length += chunk.length
    if (length >= SNIFFED_BYTES) yield withoutCtrlZ(decode(Buffer.concat(pending.splice(0))))
  }
  yield withoutCtrlZ(decode(Buffer.concat(pending)) + decode())
}
