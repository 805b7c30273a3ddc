// Merges calls that start close together into one call, in a way that hides their number from the server.
//
// A window never closes early, and its rounds go on for as long as any of its calls still waits. So the server cannot
// tell how many calls there were, or that one was aborted. Each call is checked as it joins, while the window is open,
// so that this work does not delay the first query.
import type { Manifest } from '../protocol/manifest.js'
import { type Outcome, resultsOf } from './lookup.js'
import { onAbort, untilAborted } from './waiting.js'
import type { Request } from './request.js'

interface Member<T> {
  asked: readonly unknown[]
  resolve: (results: T[]) => void
  reject: (error: unknown) => void
}

interface CallWindow<T> {
  /** The calls that still wait for their results. */
  members: Set<Member<T>>
  /** Set once the window has closed. It aborts the rounds when the last member leaves. */
  rounds?: AbortController
}

export class Coalescer<T> {
  /** The open windows, by the `minRevision` of their calls. */
  private readonly windows = new Map<number, CallWindow<T>>()

  constructor(
    private readonly windowMs: number,
    private readonly requestFor: (asked: readonly unknown[]) => Request<T>,
    private readonly send: (
      request: Request<T>,
      signal: AbortSignal,
      minRevision: number,
    ) => Promise<Outcome<T>[]>,
  ) {}

  /** Adds a call to the open window. `signal` must belong to this call alone, because its listener is never removed. */
  add(manifest: Manifest, asked: readonly unknown[], signal: AbortSignal, minRevision = 0): Promise<T[]> {
    const join = (resolve: Member<T>['resolve'], reject: Member<T>['reject']): void => {
      const window = this.windows.get(minRevision) ?? this.open(minRevision)
      this.requestFor(asked).check(manifest)
      const member = { asked, resolve, reject }
      window.members.add(member)
      onAbort(signal, () => {
        window.members.delete(member)
        if (window.members.size === 0) window.rounds?.abort(signal.reason)
      })
    }
    return untilAborted(() => new Promise(join), signal)
  }

  private open(minRevision: number): CallWindow<T> {
    const window: CallWindow<T> = { members: new Set() }
    this.windows.set(minRevision, window)
    setTimeout(() => void this.close(window, minRevision), this.windowMs)
    return window
  }

  private async close(window: CallWindow<T>, minRevision: number): Promise<void> {
    this.windows.delete(minRevision)
    const members = [...window.members]
    if (members.length === 0) return
    window.rounds = new AbortController()
    const request = this.requestFor(members.flatMap(({ asked }) => asked))
    const sent = this.send(request, window.rounds.signal, minRevision)
    // The loop below takes longer with more members, so it waits until the last round is over and no server can time
    // it.
    await sent.catch(() => undefined)
    let offset = 0
    for (const { asked, resolve, reject } of members) {
      const start = offset
      const end = start + asked.length
      offset = end
      sent.then((outcomes) => resultsOf(outcomes.slice(start, end))).then(resolve, reject)
    }
  }
}
