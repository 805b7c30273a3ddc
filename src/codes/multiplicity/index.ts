export { type MultiplicityCode, multiplicityCode, multiplicityPirCode } from './multiplicity.js'
export type { MultiplicityParameters } from './parameters.js'
