// The lattice server's plan, run through node-seal's own encoder and evaluator. It shares no arithmetic with
// the kernels, which makes it their oracle in tests and their baseline in benchmarks. Its queries are flat.
import { loadSeal, withObjects } from '../../src/schemes/lattice/client/seal.js'
import { queryVectors } from '../../src/schemes/lattice/client/selectors.js'
import { flatten } from '../../src/schemes/lattice/model/fallback.js'
import { geometryOf, slotOf } from '../../src/schemes/lattice/shared/layout.js'
import { applyMask } from '../../src/schemes/lattice/shared/mask.js'
import { SCAN_PRIMES } from '../../src/schemes/lattice/shared/ring.js'
import { range } from './data.js'

/** The slots of every plaintext of a tile, by answer and then by diagonal. */
function* diagonals({ shape, parameters, seed }, read, group, tile) {
  const { laneWidth: g, lanesPerBucket, answerCount, babySteps } = parameters
  const { bucketsPerGroup, columnBytes, symbolsPerColumn } = geometryOf(shape, parameters)
  const bytes = new Uint8Array(Math.ceil(4096 / g / lanesPerBucket) * g * columnBytes)
  for (
    let member = 0;
    member < Math.min(bucketsPerGroup, shape.bucketCount - group * bucketsPerGroup);
    member++
  ) {
    for (let column = 0; column < g; column++) {
      const first = (tile * g + column) * symbolsPerColumn
      const span = {
        bucket: group * bucketsPerGroup + member,
        first,
        count: symbolsPerColumn,
        symbolsPerColumn,
        columnBytes,
      }
      read(span, new DataView(bytes.buffer), (member * g + column) * columnBytes)
    }
  }
  applyMask(seed, group, tile, 0, bytes)
  const words = new Uint16Array(bytes.buffer)
  for (let answer = 0; answer < answerCount; answer++) {
    for (let diagonal = 0; diagonal < g; diagonal++) {
      const baby = diagonal % babySteps
      const slots = new Uint32Array(4096)
      for (let lane = 0; lane < 4096 / g; lane++) {
        for (let place = 0; place < g; place++) {
          const column = Math.floor(lane / lanesPerBucket) * g + ((place + baby) % g)
          const row =
            ((lane % lanesPerBucket) * answerCount + answer) * g + ((place + g - diagonal + baby) % g)
          slots[slotOf(g, lane, place)] = words[(column * columnBytes) / 2 + row]
        }
      }
      yield slots
    }
  }
}

export async function createEvaluator(setup, read) {
  const { library, context, encoder } = await loadSeal(SCAN_PRIMES)
  const { laneWidth, queryCount, answerCount, babySteps } = setup.parameters
  const { groupCount, giantSteps } = geometryOf(setup.shape, setup.parameters)
  const keySteps = [babySteps > 1 && 1, giantSteps > 1 && babySteps]
    .filter(Boolean)
    .map((places) => (places * 2048) / laneWidth)
  const none = library.ComprModeType.none
  const evaluator = library.Evaluator(context)
  const generator = library.KeyGenerator(context)
  const encryptor = library.Encryptor(context, generator.createPublicKey(), generator.secretKey())
  const decryptor = library.Decryptor(context, generator.secretKey())
  const level = context.firstParmsId
  const plaintexts = range(groupCount).map((group) =>
    range(queryCount).map((tile) =>
      Array.from(diagonals(setup, read, group, tile), (slots) =>
        withObjects((keep) => evaluator.plainTransformToNtt(keep(encoder.encode(slots)), level)),
      ),
    ),
  )
  const load = (object, bytes) => (object.loadArray(context, bytes), object)

  function answerGroup(tiles, ciphers, keys, keep) {
    const inputs = ciphers.map((bytes) => {
      const rotated = keep(load(library.CipherText(), bytes))
      return range(babySteps).map((baby) => {
        if (baby > 0) evaluator.rotateRows(rotated, keySteps[0], keys, rotated)
        return keep(evaluator.cipherTransformToNtt(rotated))
      })
    })
    const [total, sum, product] = range(3).map(() => keep(library.CipherText()))
    return range(answerCount).map((answer) => {
      for (let giant = giantSteps - 1; giant >= 0; giant--) {
        for (let tile = 0; tile < queryCount; tile++) {
          for (let baby = 0; baby < babySteps; baby++) {
            const plain = tiles[tile][answer * laneWidth + giant * babySteps + baby]
            evaluator.multiplyPlain(inputs[tile][baby], plain, tile + baby === 0 ? sum : product)
            if (tile + baby > 0) evaluator.add(sum, product, sum)
          }
        }
        evaluator.cipherTransformFromNtt(sum, giant === giantSteps - 1 ? total : sum)
        if (giant === giantSteps - 1) continue
        evaluator.rotateRows(total, keySteps.at(-1), keys, total)
        evaluator.add(total, sum, total)
      }
      evaluator.cipherModSwitchToNext(total, total)
      return total.saveArray(none)
    })
  }

  return {
    query: (positions) =>
      withObjects((keep) => ({
        keys:
          keySteps.length > 0 &&
          keep(generator.createGaloisKeysSerializable(Int32Array.from(keySteps))).saveArray(none),
        ciphers: Array.from(
          queryVectors({ ...setup, parameters: flatten(setup.parameters) }, positions),
          (slots) =>
            keep(encryptor.encryptSymmetricSerializable(keep(encoder.encode(slots)))).saveArray(none),
        ),
      })),
    answer: (query) =>
      withObjects((keep) => {
        const keys = query.keys && keep(load(library.GaloisKeys(), query.keys))
        return plaintexts.flatMap((tiles, group) =>
          answerGroup(tiles, query.ciphers.slice(group * queryCount, (group + 1) * queryCount), keys, keep),
        )
      }),
    /** The slots of each answer. */
    decrypt: (answers) =>
      answers.map((bytes) =>
        withObjects((keep) =>
          encoder.decode(keep(decryptor.decrypt(keep(load(library.CipherText(), bytes)))), false),
        ),
      ),
    free: () => plaintexts.flat(2).forEach((plain) => plain.delete()),
  }
}
