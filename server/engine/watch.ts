// Notices that a file has changed. Polling works on every system and through links, where events do not.
import { stat } from 'node:fs/promises'

const POLL_MS = 200

/** Undefined while there is no such file. */
export async function stampOf(path: string): Promise<string | undefined> {
  const stats = await stat(path, { bigint: true }).catch(() => undefined)
  return stats && [stats.dev, stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join()
}

/** Runs `check` again and again, never two at once, until the signal fires. */
export function poll(check: () => Promise<unknown>, signal: AbortSignal): void {
  const next = (): void =>
    void setTimeout(() => void (signal.aborted || check().then(next, next)), POLL_MS).unref()
  next()
}
