// Gathers the calls that start close together into one. The window never closes early, and rounds that have begun go on
// for as long as any of their calls waits, so the server sees neither how many there were nor who left.

import type { Manifest } from '../protocol/manifest.js'
import { onAbort, untilAborted } from './waiting.js'
import type { Request } from './wanted.js'

interface Member<Name, T> {
  names: readonly Name[]
  signal: AbortSignal
  /** Whether its arguments are sound. One whose are not has already failed. */
  isSound: Promise<boolean>
  resolve: (results: T[]) => void
  reject: (error: unknown) => void
}

export class Coalescer<Name, T> {
  /** Those that are open, by the revision that their calls insist on. */
  private readonly windows = new Map<number, Member<Name, T>[]>()

  constructor(
    private readonly windowMs: number,
    private readonly requestFor: (names: readonly Name[]) => Request<T>,
    private readonly send: <R>(request: Request<R>, signal: AbortSignal, minRevision: number) => Promise<R[]>,
  ) {}

  add(manifest: Manifest, names: readonly Name[], signal: AbortSignal, minRevision = 0): Promise<T[]> {
    const join = (resolve: Member<Name, T>['resolve'], reject: Member<Name, T>['reject']): void => {
      const isSound = this.requestFor(names)
        .check(manifest)
        .then(
          () => true,
          (error: unknown) => (reject(error), false),
        )
      const members = this.windows.get(minRevision) ?? []
      this.windows.set(minRevision, members)
      if (members.push({ names, signal, isSound, resolve, reject }) === 1)
        setTimeout(() => void this.close(minRevision), this.windowMs)
    }
    return untilAborted(() => new Promise(join), signal)
  }

  private async close(minRevision: number): Promise<void> {
    const all = this.windows.get(minRevision) ?? []
    this.windows.delete(minRevision)
    const verdicts = await Promise.all(all.map(({ isSound }) => isSound))
    const members = all.filter(({ signal }, i) => verdicts[i] && !signal.aborted)
    if (members.length === 0) return
    const controller = new AbortController()
    const stops = members.map(({ signal }) =>
      onAbort(signal, () => members.every((one) => one.signal.aborted) && controller.abort(signal.reason)),
    )
    try {
      const results = await this.send(
        this.requestFor(members.flatMap(({ names }) => names)).settled(),
        controller.signal,
        minRevision,
      )
      let at = 0
      for (const { names, resolve, reject } of members) {
        const own = results.slice(at, (at += names.length))
        const fault = own.find((result) => result instanceof Error)
        if (fault) reject(fault)
        else resolve(own as T[])
      }
    } catch (error) {
      for (const { reject } of members) reject(error)
    } finally {
      for (const stop of stops) stop()
    }
  }
}
