// Watches a server's database file. It reloads the file when it changes, or logs that the server is behind it. It also
// warns when a signature is about to expire. It polls, because file events do not work on every system or through
// links.

import type { Validity } from '../../protocol/revisions.js'
import { messageOf } from '../../src/base/errors.js'
import type { FileStamp } from '../store/store.js'
import type { Log } from '../system/log.js'

const POLL_MS = { watching: 200, looking: 1000 }
const MAX_RETRY_MS = 15_000
const FIRST_COMPLAINT_MS = 2000
const MAX_COMPLAINT_MS = 60_000

/** The log warns of a signature's expiry during this last share of its lifetime. */
const EXPIRING_SHARE = 1 / 4
const MAX_REMINDER_MS = 3_600_000

export interface Watched {
  /** Whether the database came from a file, even if that file is gone. */
  hasFile(): boolean
  /** Identifies the file's present content. It is undefined if there is no file. */
  stamp(): Promise<FileStamp | undefined>
  /** Whether the database was loaded without its secret, and the secret file has since appeared. */
  hasNewSecret(): Promise<boolean>
  /** Whether a failed patch has left nothing to serve. */
  isBroken(): boolean
  load(): Promise<void>
  validity(): Validity | undefined
}

export class Watcher {
  /** The file's stamp at the last successful load. */
  private served?: FileStamp
  /** The file's stamp at the last attempt to load it. */
  private tried?: FileStamp
  private failure?: { count: number; cause: string; retryAt: number }
  private behind?: { since: number; complainAt: number }
  private isLoading = false
  private reminded?: { expiry: number; againAt: number }

  constructor(
    private readonly watched: Watched,
    private readonly log: Log,
  ) {}

  /** How long the file has been missing or has differed from the database being served, or 0 if it is current. */
  get behindSeconds(): number {
    return this.behind ? Math.ceil(performance.now() + 1 - this.behind.since) / 1000 : 0
  }

  /**
   * Runs a load and records its outcome. Every load of the server's own file must go through here, whoever asks for it.
   */
  async noting(stamp: FileStamp | undefined, load: () => Promise<void>, isOwnFile: boolean): Promise<void> {
    const startedAt = performance.now()
    try {
      await load()
      this.served = stamp
      this.tried = stamp
      this.failure = undefined
      this.behind = undefined
    } catch (error) {
      if (!isOwnFile) throw error
      // A load that takes long is tried again less often.
      const count = (this.failure?.count ?? 0) + 1
      const now = performance.now()
      const retryAt =
        now + Math.max(2 * (now - startedAt), Math.min(MAX_RETRY_MS, POLL_MS.watching * 2 ** count))
      this.tried = stamp
      this.failure = { count, cause: messageOf(error), retryAt }
      this.reportIfBehind(stamp, true)
      throw error
    }
  }

  /**
   * Starts polling. With `follows`, it reloads whenever the file changes. Otherwise it only reports a change, and
   * reloads only if a failed patch has left nothing to serve.
   */
  start(follows: boolean, signal: AbortSignal): void {
    const poll = async (): Promise<void> => {
      this.warnOfExpiry()
      const { served } = this
      const stamp = await this.watched.stamp()
      const hasNewSecret = follows && (await this.watched.hasNewSecret())
      if (served !== this.served) return
      this.reportIfBehind(stamp, follows)
      const isNew = stamp && (stamp.content !== this.tried?.content || stamp.written !== this.tried.written)
      const isDue = !this.failure || performance.now() > this.failure.retryAt
      const isOwed = (follows && stamp && this.failure) || hasNewSecret || this.watched.isBroken()
      if (this.isLoading || !((follows && isNew) || (isOwed && isDue))) return
      this.isLoading = true
      void this.watched
        .load()
        .catch(() => undefined)
        .then(() => {
          this.isLoading = false
        })
    }
    const next = (): void => {
      const timer = setTimeout(
        () => {
          if (!signal.aborted) poll().then(next, next)
        },
        POLL_MS[follows ? 'watching' : 'looking'],
      )
      timer.unref()
    }
    this.warnOfExpiry()
    next()
  }

  private warnOfExpiry(): void {
    const validity = this.watched.validity()
    const now = Date.now()
    if (!validity?.lifetimeSeconds) return
    const expiry = validity.expiresAt
    const isQuiet = this.reminded?.expiry === expiry && now < this.reminded.againAt
    if (isQuiet || expiry - now > EXPIRING_SHARE * 1000 * validity.lifetimeSeconds) return
    this.reminded = { expiry, againAt: Math.min(now + MAX_REMINDER_MS, now < expiry ? expiry : Infinity) }
    const state = now < expiry ? 'expires soon' : 'has expired, and clients that verify refuse it'
    this.log('error', `the database's signature ${state}; its owner renews it with update --sign`, {
      expiresAt: new Date(expiry).toISOString(),
    })
  }

  private reportIfBehind(stamp: FileStamp | undefined, follows: boolean): void {
    const now = performance.now()
    const isCurrent = stamp ? stamp.content === this.served?.content : !this.watched.hasFile()
    if (isCurrent) {
      this.behind = undefined
      return
    }
    this.behind ??= { since: now, complainAt: now + FIRST_COMPLAINT_MS }
    const { behind } = this
    if (now < behind.complainAt) return
    behind.complainAt = now + Math.min(MAX_COMPLAINT_MS, now - behind.since)
    const unloaded = follows
      ? 'it is being loaded'
      : 'nothing has asked for a reload; send SIGHUP, or use --watch'
    const cause = stamp ? (this.failure?.cause ?? unloaded) : 'the file is missing'
    this.log('error', 'the server is behind its file', { seconds: Math.round(this.behindSeconds), cause })
  }
}
