export { combinatorialStorageBound, optimalCombinatorialStorage, uniformRecordBound } from './bounds.js'
export { designCode, type DesignName } from './designs.js'
export { verifyIncidence } from './hall.js'
