// What worker threads can be asked to do.
export { sealRun } from './oblivious/seal-task.js'
export { answerQuery, prepareShard } from './engine/tasks.js'
