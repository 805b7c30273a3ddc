// Loaded into a server with --import. One SIGUSR2 holds its threads' tasks, and the next lets them go.
import { isMainThread } from 'node:worker_threads'
import { holdTasks } from './hold.js'

if (isMainThread) {
  let letGo
  process.on('SIGUSR2', () => {
    letGo?.()
    letGo = letGo ? undefined : holdTasks()
    if (letGo) console.log('holding')
  })
}
