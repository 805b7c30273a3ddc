import { loadModule } from '../base/errors.js'
import type { SchemeName } from './models.js'
import type { SchemeClient } from './scheme.js'

/**
 * Each scheme's client half is loaded on first use, so that a browser downloads only the scheme that its server runs.
 */
export const SCHEME_CLIENTS: Readonly<Record<SchemeName, () => Promise<SchemeClient>>> = {
  lattice: async () => (await import('./lattice/client/client.js')).latticeClient,
  xor: async () => (await import('./xor/client.js')).xorClient,
  paillier: async () => (await import('./paillier/client.js')).paillierClient,
  dpf: async () => (await import('./dpf/client.js')).dpfClient,
}

export async function loadScheme(name: SchemeName): Promise<SchemeClient> {
  const scheme = await loadModule(`the ${name} scheme`, SCHEME_CLIENTS[name])
  await scheme.start?.()
  return scheme
}
