// Parsers for flag values, and groups of flags that several commands share. An error from a parser is
// reported as wrong usage.
import { readFile } from 'node:fs/promises'
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { SignOptions } from '../server/options.js'
import { ioError } from '../server/system/files.js'
import { SCHEME_MODELS } from '../src/schemes/models.js'
import { KEY_BITS } from '../src/schemes/scheme.js'
import { parseList, SPACES } from './input/csv.js'
import { isEncoding } from './input/decoding.js'
import { FORMATS } from './input/entry.js'
import type { SourceFlags } from './input/source.js'

export function integerOption(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN
    if (value >= min && value <= max) return value
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`)
  }
}

/**
 * Parses comma-separated numbers. A repeated flag adds to the list. The caller checks their range, which is
 * not known here.
 */
export function indexListOption(text: string, earlier: number[] = []): number[] {
  const parts = text.split(',').map((part) => part.trim())
  if (parts.every((part) => /^-?\d+(\.\d+)?$/.test(part))) return [...earlier, ...parts.map(Number)]
  throw new InvalidArgumentError('Expected numbers between commas, such as 0,7,9.')
}

export function repeatedOption(text: string, earlier: string[] = []): string[] {
  return [...earlier, text]
}

function delimiterOption(text: string): string {
  const delimiter = ['tab', '\\t'].includes(text) ? '\t' : text
  if (delimiter === SPACES || /^[^"\r\n]$/.test(delimiter)) return delimiter
  throw new InvalidArgumentError('Expected one character, "tab", or "space" for any run of spaces.')
}

function encodingOption(name: string): string {
  if (isEncoding(name)) return name
  throw new InvalidArgumentError('Expected an encoding such as utf-8, utf-16le or windows-1252.')
}

export function namesOption(text: string): string[] {
  const hasOpenQuote = text.split('"').length % 2 === 0
  if (!text.includes('\n') && !hasOpenQuote) {
    const names = parseList(text).map((name) => name.trim())
    if (!names.includes('') && new Set(names).size === names.length) return names
  }
  throw new InvalidArgumentError('Expected distinct names between commas, such as id,name.')
}

function prefixOption(text: string, earlier?: string[]): string[] {
  if (text.trim() === '') throw new InvalidArgumentError("Expected a prefix, such as '#'.")
  return repeatedOption(text, earlier)
}

export const READING_FLAGS = [
  'format',
  'encoding',
  'delimiter',
  'headerLine',
  'header',
  'columns',
  'comment',
  'quote',
  'jsonPath',
]

/** Adds the flags that decide how a user's file is read. */
export function addReadingOptions(command: Command): Command {
  return command
    .optionsGroup('Reading the file:')
    .addOption(new Option('--format <name>', 'the format, if the extension does not tell').choices(FORMATS))
    .option('--encoding <name>', 'the text encoding, such as windows-1251', encodingOption)
    .option(
      '--delimiter <char>',
      'what separates the cells of a table, such as ; or tab or space',
      delimiterOption,
    )
    .option('--header-line <n>', "the line of a table's header, from 1", integerOption(1, 2 ** 31))
    .addOption(
      new Option('--no-header', 'the table has no header; its columns are named 1, 2, …').conflicts(
        'headerLine',
      ),
    )
    .option(
      '--columns <names>',
      'names for the columns of a table without a header, such as id,name',
      namesOption,
    )
    .option('--comment <prefix>', 'skip lines that start with this; repeatable', prefixOption)
    .addOption(new Option('--quote <kind>', 'none makes quotes ordinary text').choices(['none', 'double']))
    .option(
      '--json-path <path>',
      'where the records are in the JSON, such as data.items, or v4|v6 for two lists',
    )
    .option('--strip-marks', 'remove invisible marks from keys')
    .option('--skip-invalid-keys', 'leave out records whose key is malformed, and count them')
}

export function checkStandardInput(command: Command, path: string, flags: SourceFlags): void {
  const { format, recordSize, delimiter, columns, jsonPath, header } = flags
  if (
    path === '-' &&
    header !== false &&
    (format ?? recordSize ?? delimiter ?? columns ?? jsonPath) === undefined
  )
    command.error(`error: standard input needs --format, one of ${FORMATS.join(', ')}`)
}

function keyBitsOption(text: string): number {
  if (KEY_BITS.some((bits) => String(bits) === text)) return Number(text)
  throw new InvalidArgumentError(`Expected one of ${KEY_BITS.join(', ')}.`)
}

/** Adds the flags that override the planner's choice of scheme and code. */
export function addChoiceOptions(command: Command): Command {
  return command
    .optionsGroup('Scheme and code:')
    .addOption(
      new Option('--scheme <name>', 'the PIR scheme; build takes lattice by default').choices(
        Object.keys(SCHEME_MODELS),
      ),
    )
    .option('--code <spec>', 'the batch code, such as subcube or subcube:l=2,d=3; the cheapest by default')
    .option('--exact', 'use a code that serves every batch with certainty')
    .option('--key-bits <bits>', 'the size of Paillier keys; 3072 by default', keyBitsOption)
}

const SECONDS = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 }

function durationOption(text: string): number {
  const [, count, unit] = /^([1-9]\d*)([smhdw])$/.exec(text) ?? []
  if (count) return Number(count) * SECONDS[unit as keyof typeof SECONDS]
  throw new InvalidArgumentError('Expected a whole number and a unit, such as 90s, 30m, 12h, 7d or 2w.')
}

export interface SigningFlags {
  sign?: string
  name?: string
  expires?: number
}

export function addSigningOptions(command: Command): Command {
  return command
    .optionsGroup('Signing:')
    .option('--sign <file>', "the owner's private key, from keygen")
    .option('--name <name>', "the database's name, which clients can pin")
    .option('--expires <time>', 'for how long clients accept it, such as 7d', durationOption)
}

export function readPem(path: string): Promise<Buffer> {
  return readFile(path).catch((cause: unknown) => {
    throw ioError(`read ${path}`, cause)
  })
}

export async function signOptionsOf(
  { sign, name, expires }: SigningFlags,
  command: Command,
): Promise<SignOptions | undefined> {
  if (sign === undefined && (name ?? expires) !== undefined)
    command.error('error: --name and --expires need --sign')
  if (sign?.includes('-----BEGIN')) command.error("error: --sign takes the key's file, and not its text")
  return sign === undefined ? undefined : { key: await readPem(sign), name, expiresInSeconds: expires }
}
