// `npm test` runs what has no tag, and `npm run test:wide` what is tagged wide. What is tagged release, itself or by
// its suite, is left to `npm run test:release`, which runs everything.
import { describe, test } from 'vitest'
import { SCHEME_MODELS } from '../../src/schemes/models.js'

export const WIDE = { tags: ['wide'] }
export const RELEASE = { tags: ['release'] }
export const SCHEMES = Object.keys(SCHEME_MODELS)
export const TWO_SERVER_SCHEMES = SCHEMES.filter((scheme) => SCHEME_MODELS[scheme].serverCount === 2)

/** Every scheme runs on these codes: a randomised one, one over a larger field, and the simplest. */
export const MAIN_CODES = ['expander', 'reed-muller', 'replication']

const splitting = (runner) => (cases, isQuick, isWide) => (title, body) => {
  const tierOf = (one) => (isQuick(one) ? {} : !isWide || isWide(one) ? WIDE : RELEASE)
  for (const one of cases) runner.each([one])(title, tierOf(one), body)
}

/** As `test.each` and `describe.each`. Cases that are not quick are wide, or for a release if `isWide` refuses them. */
export const sweep = splitting(test)
export const sweepSuites = splitting(describe)

/** Picks the cases that start with one of these, so `only()` picks none. */
export const only =
  (...firsts) =>
  (one) =>
    firsts.includes([one].flat()[0])
