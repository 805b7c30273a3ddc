import { createRequire } from 'node:module'

/**
 * The release of batchpir that is running, from its `package.json`. The file is read on first use rather than on import,
 * so that a server that was bundled by mistake gets as far as the error that explains the mistake.
 */
export function packageVersion(): string {
  const { version } = createRequire(import.meta.url)('batchpir/package.json') as { version: string }
  return version
}
