// An nginx configuration as shipped, on the ports that it names, in front of its two shards of two replicas.
import { chmodSync } from 'node:fs'
import { onTestFinished, vi } from 'vitest'
import { range } from './data.js'
import { scratchFolder, start, startServer } from './processes.js'

export const PROXY = 'http://127.0.0.1:8400'

/** Resolves to the replicas. `options` are those of `startServer`. */
export async function startBehindNginx(configuration, path, options, flags = []) {
  const replicas = await Promise.all(
    range(4).map((i) =>
      startServer([path, '--shard', `${i >> 1}/2`, '--port', `${8401 + i}`, ...flags], options),
    ),
  )
  const prefix = scratchFolder(onTestFinished)()
  // Started by root, nginx's workers run as another user.
  chmodSync(prefix, 0o755)
  const env = { PATH: `${process.env.PATH}:/usr/sbin` }
  const nginx = start('nginx', ['-p', prefix, '-e', 'stderr', '-c', configuration], { env })
  onTestFinished(() => Promise.all([nginx, ...replicas].map(({ stop }) => stop())))
  await vi.waitFor(() => fetch(PROXY), 20_000)
  return replicas
}
