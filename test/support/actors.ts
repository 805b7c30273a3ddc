// Runs updaters side by side in one process, each as if on a machine of its own, and holds one before any of its file
// operations, as Ctrl-Z or a suspended machine would. It changes Node's modules, so its tests run in isolation.
import { AsyncLocalStorage } from 'node:async_hooks'
import fs from 'node:fs/promises'
import { syncBuiltinESMExports } from 'node:module'
import os from 'node:os'

const OPERATIONS =
  'access chmod lchown mkdir open readdir readFile rename rm rmdir stat utimes writeFile'.split(' ')
const HANDLE_OPERATIONS = 'chmod close datasync read stat sync truncate write writeFile'.split(' ')
/** Longer than a lock may be silent. */
const LOOK_MS = 25_000
/** After this many looks at the lock, an actor has had every chance to take it. */
const LOOKS_TO_GIVE_UP = 4

const current = new AsyncLocalStorage()

function gated(owner, name, after = (result) => result) {
  const original = owner[name].bind(owner)
  owner[name] = async (...given) => {
    const actor = current.getStore()
    await actor?.before(name)
    return after(await current.exit(() => original(...given)), actor)
  }
}

function gateHandle(handle, actor) {
  if (actor) for (const name of HANDLE_OPERATIONS) gated(handle, name)
  return handle
}

for (const name of OPERATIONS) gated(fs, name, name === 'open' ? gateHandle : undefined)
const { hostname } = os
os.hostname = () => current.getStore()?.machine ?? hostname()
syncBuiltinESMExports()
const now = performance.now.bind(performance)
performance.now = () => now() + LOOK_MS * (current.getStore()?.looks ?? 0)

function signal() {
  let fire
  return Object.assign(new Promise((resolve) => (fire = resolve)), { fire })
}

/**
 * Starts `work`, and resolves once it has ended, is held before its file operation number `holdAt`, or keeps finding the
 * lock taken. Its clock jumps ahead at each look at the lock, so it never really waits. `finish` lets it go on, and
 * resolves to whether it succeeded.
 */
export async function startActor(work, { machine, holdAt = Infinity }) {
  const [stopped, resumed] = [signal(), signal()]
  let count = 0
  const actor = {
    machine,
    looks: 0,
    state: 'running',
    async before(name) {
      if (count++ === holdAt) {
        actor.state = 'held'
        stopped.fire()
      }
      if (actor.state === 'held') await resumed
      if (name !== 'readdir' || ++actor.looks < LOOKS_TO_GIVE_UP) return
      actor.state = 'waiting'
      stopped.fire()
    },
  }
  const ended = current.run(actor, work).then(
    () => true,
    (error) => {
      if (!/taken away.*nothing was changed/.test(error.message)) throw error
      return false
    },
  )
  await Promise.race([stopped, ended.then(() => (actor.state = 'ended'))])
  return { state: actor.state, finish: () => (resumed.fire(), ended) }
}
