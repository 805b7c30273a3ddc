// A seeded mix of everything that changes a database file. After every step a server that follows the file, a fresh
// server and a plain map must agree, and the map holds exactly the updates that reported success.
import { createHash } from 'node:crypto'
import { copyFileSync, readdirSync, renameSync } from 'node:fs'
import { afterAll, expect, test, vi } from 'vitest'
import { createCodec } from '../../client/index.js'
import { buildDatabaseFile, createResponder, openDatabase, updateDatabase } from '../../server/index.js'
import { locate } from '../../src/keys/locator.js'
import { wantKey } from '../../src/packing/by-key.js'
import { startActor } from '../support/actors.js'
import { hex, range, seededRandom } from '../support/data.js'
import { bytesOf, post } from '../support/http.js'
import { scratchFolder } from '../support/processes.js'
import { pick } from '../support/sample.js'
import { serveForTest } from '../support/servers.js'
import { ownerKey } from '../support/signing.js'
import { sweep } from '../support/wide.js'

vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)

const file = scratchFolder(afterAll)
const { key, publicKey } = ownerKey()
const KEYS = range(400).map((i) => `key ${i}`)
const BUILD = { scheme: 'xor', batchSize: 8, spare: 30, format: { kind: 'text' } }
/** An update of 60 keys does not fit in this, and so rewrites the file. */
const LITTLE_MEMORY = 2 ** 20

class World {
  static async create(seed, isSigned) {
    const world = Object.assign(new World(), {
      name: `${seed} ${isSigned}.pir`,
      random: seededRandom(seed),
      sign: isSigned ? { key, expiresInSeconds: 3600 } : undefined,
      model: new Map(KEYS.slice(0, 300).map((name) => [name, 'first value'])),
      log: [],
      contents: new Map(),
    })
    world.path = file(world.name)
    await buildDatabaseFile(world.model, world.path, { ...BUILD, sign: world.sign })
    world.server = await serveForTest(world.path)
    world.backUp()
    return world
  }

  /** Changes to some of the keys. */
  changes(count, keys = KEYS) {
    const chosen = this.random.distinct(count, keys.length).map((i) => keys[i])
    const cut = Math.ceil(0.8 * count)
    const put = new Map(chosen.slice(0, cut).map((name) => [name, `value ${this.random.below(1e5)}`]))
    return { put, delete: chosen.slice(cut) }
  }

  /** One of the ways in which the same changes can reach the file. */
  options() {
    const how = pick(this.random, [{}, { repack: true }, { maxMemoryBytes: LITTLE_MEMORY }])
    return { ...how, sign: this.sign && { key, expiresInSeconds: 3600 + this.random.below(9999) } }
  }

  acknowledge({ put = [], delete: doomed = [], sync }) {
    if (sync) this.model = new Map(sync)
    for (const [name, value] of put) this.model.set(name, value)
    for (const name of doomed) this.model.delete(name)
  }

  async update(changes, options = this.options()) {
    await updateDatabase(this.path, changes, options)
    this.acknowledge(changes)
    this.sinceBackup.push(changes)
  }

  backUp() {
    copyFileSync(this.path, `${this.path}-backup`)
    this.backedUp = new Map(this.model)
    this.sinceBackup = []
  }

  restore() {
    copyFileSync(`${this.path}-backup`, `${this.path}-restored`)
    renameSync(`${this.path}-restored`, this.path)
    this.model = new Map(this.backedUp)
    this.sinceBackup = []
  }

  /** Starts each updater in turn, held where it says. They then finish in a random order. Resolves to their states. */
  async race(updaters) {
    const started = []
    for (const [i, { options = { sign: this.sign }, ...where }] of updaters.entries()) {
      // Each has keys of its own, so their order does not matter.
      const changes = this.changes(
        3,
        KEYS.filter((_, j) => j % updaters.length === i),
      )
      const actor = await startActor(() => updateDatabase(this.path, changes, options), where)
      started.splice(this.random.below(i + 1), 0, { ...actor, changes, i })
    }
    const outcomes = []
    async function finish({ i, state, finish }) {
      outcomes[i] = { state, succeeded: await finish() }
    }
    for (const actor of started.filter(({ state }) => state !== 'waiting')) await finish(actor)
    for (const actor of started.filter(({ state }) => state === 'waiting')) await finish(actor)
    for (const { i, changes } of started) if (outcomes[i].succeeded) this.acknowledge(changes)
    return outcomes
  }

  async check(step) {
    this.log.push(step)
    const what = this.log.slice(-8).join(', ')
    await this.server.reload()
    const database = await openDatabase(this.path)
    const { packing, seed } = database.description
    const stored = KEYS.map((name) => {
      const { runs, extract } = wantKey(packing, locate(seed, name))
      const value = extract(runs.map(({ first }) => database.items.at(first).subarray(0, packing.itemBytes)))
      return value && Buffer.from(value).toString()
    })
    expect([stored, database.info.recordCount], what).toEqual([
      KEYS.map((name) => this.model.get(name)),
      this.model.size,
    ])

    const { id, checkpoint = '' } = database.revision
    const content = createHash('sha256').update(database.items.segments[0]).update(checkpoint).digest('hex')
    const [name] = hex([id])
    expect(this.contents.get(name) ?? content, `one id, one content: ${what}`).toBe(content)
    this.contents.set(name, content)

    // Each answer is the XOR of a random half of every bucket, so it shows nearly any byte that differs.
    const fresh = await createResponder(database)
    const manifest = await bytesOf(fetch(`${this.server.url}/v1/manifest`))
    const asked = this.random.distinct(8, KEYS.length).map((i) => KEYS[i])
    const query = await createCodec(manifest, { serverCount: 2, ...(this.sign && { publicKey }) }).lookup(
      asked,
    )
    const answers = await Promise.all(query.messages.map(({ body }) => bytesOf(post(this.server.url, body))))
    const expected = await Promise.all(query.messages.map(({ body }) => fresh.answer(body)))
    expect(hex([manifest, ...answers]), what).toEqual(hex([fresh.manifest, ...expected]))
    const found = (await query.decode(answers)).map((value) => value && Buffer.from(value).toString())
    expect(found, what).toEqual(asked.map((name) => this.model.get(name)))
    expect(
      readdirSync(file()).filter((name) => name.startsWith(`${this.name}.`)),
      what,
    ).toEqual([])
  }
}

const STEPS = {
  update: (world) => world.update(world.changes(3), { sign: world.sign }),
  'large update': (world) => world.update(world.changes(60)),
  sync: (world) => world.update({ sync: new Map([...[...world.model].slice(5), ...world.changes(9).put]) }),
  repack: (world) => world.update({}, { repack: true, sign: world.sign }),
  renewal: (world) => world.update({}),
  backup: (world) => world.backUp(),
  restore: (world) => world.restore(),
  // The server sees the update, and next sees the same update made again from the backup, in another way.
  async repeat(world) {
    world.backUp()
    const changes = world.changes(60)
    await world.update(changes, { ...world.options(), maxMemoryBytes: LITTLE_MEMORY })
    await world.check('the update to repeat')
    world.restore()
    await world.update(changes, { ...world.options(), repack: true })
  },
  async 'repeat of all since the backup'(world) {
    const earlier = world.sinceBackup
    world.restore()
    for (const changes of earlier) await world.update(changes, { ...world.options(), force: true })
  },
  'three updaters': (world) =>
    world.race([
      { machine: 'a', holdAt: world.random.below(60), options: world.options() },
      { machine: 'b', holdAt: world.random.below(90), options: world.options() },
      { machine: 'c' },
    ]),
}

const seeds = (count) => range(count).map((seed) => [seed, seed % 2 === 1])
const below =
  (limit) =>
  ([seed]) =>
    seed < limit

sweep(
  seeds(60),
  below(2),
  below(4),
)('a random history: seed %i, signed: %s', async (seed, isSigned) => {
  const world = await World.create(`history ${seed}`, isSigned)
  const names = Object.keys(STEPS)
  for (const name of range(2).flatMap(() =>
    world.random.distinct(names.length, names.length).map((i) => names[i]),
  )) {
    await STEPS[name](world)
    await world.check(name)
  }
})

const HOLDS = [
  ['appends', 'another machine', false],
  ['rewrites the file', 'another machine', false],
  ['appends', 'the same machine', false],
  ['rewrites the file', 'the same machine', true],
  ['appends', 'another machine', true],
  ['rewrites the file', 'another machine', true],
]

sweep(
  HOLDS,
  (one) => HOLDS.indexOf(one) < 3,
  (one) => HOLDS.indexOf(one) === 4,
)(
  'an updater that %s is held before each of its file operations, and another comes from %s; signed: %s',
  async (kind, from, isSigned) => {
    const world = await World.create(`${kind} ${from}`, isSigned)
    const options = { sign: world.sign, repack: kind !== 'appends' }
    const seen = new Set()
    for (let holdAt = 0; !seen.has('ended true, ended true'); holdAt++) {
      const outcomes = await world.race([
        { machine: 'a', holdAt, options },
        { machine: from === 'the same machine' ? 'a' : 'b' },
      ])
      seen.add(outcomes.map(({ state, succeeded }) => `${state} ${succeeded}`).join(', '))
      await world.check(`held at ${holdAt}`)
    }
    // A process that is known to be alive keeps its lock. Any other loses it, and then says so.
    const whileHolding = from === 'the same machine' ? 'held true, waiting true' : 'held false, ended true'
    expect([...seen].sort()).toEqual(['ended true, ended true', 'held true, ended true', whileHolding].sort())
  },
)

test('an oblivious build that is held loses neither a later build nor its secret', async () => {
  const path = file('rebuilt.pir')
  const build = (value) => () => buildDatabaseFile([Buffer.from(value)], path, { ...BUILD, oblivious: true })
  await build('first')()
  for (let holdAt = 0, state; state !== 'ended'; holdAt++) {
    const held = await startActor(build('held'), { machine: 'a', holdAt })
    const { id } = await startActor(build('next'), { machine: 'b' }).then(
      async () => (await openDatabase(path)).info,
    )
    const succeeded = await held.finish()
    const after = await openDatabase(path)
    expect(after.secret(), `held at ${holdAt}`).toHaveLength(32)
    if (!succeeded) expect(after.info.id).toBe(id)
    state = held.state
  }
})

test('copies that take the same updates keep the same revision ids', async () => {
  const world = await World.create('copies', false)
  const copy = `${world.path}-backup`
  for (const options of [{}, { repack: true }, { maxMemoryBytes: LITTLE_MEMORY }, {}]) {
    const changes = world.changes(60)
    for (const path of [world.path, copy]) await updateDatabase(path, changes, options)
    expect((await openDatabase(copy)).revision).toEqual((await openDatabase(world.path)).revision)
  }
})
