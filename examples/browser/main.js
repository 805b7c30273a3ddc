// Sends the form's values to the worker, and passes the worker's reply to the view.
import { showBusy, showError, showResult } from './view.js'

const valueOf = (id) => document.getElementById(id).value

let worker
let busy = false

/** Sends a lookup to the worker. One worker serves every lookup, so that node-seal is loaded only once. */
function ask(request) {
  worker ??= new Worker(new URL('./worker.js', import.meta.url), { type: 'module' })
  return new Promise((resolve) => {
    worker.onmessage = ({ data }) => resolve(data)
    worker.onerror = ({ message = 'its script did not load' }) => {
      worker.terminate()
      worker = undefined
      resolve({ error: { message: `the worker failed: ${message}` } })
    }
    worker.postMessage(request)
  })
}

document.getElementById('form').addEventListener('submit', async (event) => {
  event.preventDefault()
  if (busy) return
  const wanted = valueOf('wanted')
    .split('\n')
    .filter((line) => line.trim())
  // An empty lookup would still take a round, and spend a batch of the user's grant.
  if (wanted.length === 0) return showError({ message: 'type at least one key or index' })
  busy = true
  showBusy()
  const { result, error } = await ask({
    urls: [valueOf('server'), valueOf('second')].filter(Boolean),
    token: valueOf('token').trim() || undefined,
    publicKey: valueOf('public-key').trim() || undefined,
    wanted,
  })
  busy = false
  if (error) showError(error)
  else showResult(result)
})
