// Keeps a server's threads busy for as long as a test needs, however fast they are.
import { Worker } from 'node:worker_threads'

/** Keeps back every task for this process's threads. Returns a function that lets them go. */
export function holdTasks() {
  const { postMessage } = Worker.prototype
  const held = []
  Worker.prototype.postMessage = function (...message) {
    held.push(() => postMessage.apply(this, message))
  }
  return () => {
    Worker.prototype.postMessage = postMessage
    for (const post of held.splice(0)) post()
  }
}
