// Measures one case in a process of its own, so that no other's memory or garbage counts. Prints JSON.
import { measure } from 'batchpir/measure'
import { randomRecords } from '../test/support/data.js'

const { recordCount, recordBytes, ...options } = JSON.parse(process.argv[2])
console.log(JSON.stringify(await measure(randomRecords(recordCount, recordBytes), options)))
