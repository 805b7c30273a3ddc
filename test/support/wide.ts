// `npm test` leaves out what is tagged wide: the long runs, and most cases of each sweep. `npm run test:wide` runs those.
import { describe, test } from 'vitest'
import { SCHEME_MODELS } from '../../src/schemes/models.js'

export const WIDE = { tags: ['wide'] }
export const SCHEMES = Object.keys(SCHEME_MODELS)
export const TWO_SERVER_SCHEMES = SCHEMES.filter((scheme) => SCHEME_MODELS[scheme].serverCount === 2)

const splitting = (runner) => (cases, isQuick) => (title, body) => {
  for (const one of cases) runner.each([one])(title, isQuick(one) ? {} : WIDE, body)
}

/** As `test.each` and `describe.each`, with the cases that are not quick tagged wide. */
export const sweep = splitting(test)
export const sweepSuites = splitting(describe)

/** Picks the cases that start with one of these. */
export const only =
  (...firsts) =>
  (one) =>
    firsts.includes([one].flat()[0])
