export { arrayCode, arrayPirCode } from './array.js'
export { arrayFiveCode } from './five.js'
export type { ArrayParameters } from './parameters.js'
