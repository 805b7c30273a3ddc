// Draws results. Records, column names and error messages come from the server, so they are shown as text, never as HTML.
const HINTS = {
  NETWORK: `Check that the server is running, and was started with --cors ${location.origin}`,
  UNAUTHORIZED: 'This database needs a token with batches left. Its owner makes one with batchpir grant.',
  VERIFICATION_FAILED:
    'Check the public key. If it is right, do not trust this server, and do not ask it again.',
}

const byId = (id) => document.getElementById(id)

/** Makes an element. Strings are safe as children, because `append` never parses them as HTML. */
function element(tag, children, properties = {}) {
  const node = Object.assign(document.createElement(tag), properties)
  for (const child of [children].flat()) node.append(child)
  return node
}

function formatBytes(count) {
  if (count < 1e3) return `${count} B`
  return count < 1e6 ? `${(count / 1e3).toFixed(1)} kB` : `${(count / 1e6).toFixed(1)} MB`
}

const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ')
const cell = (text) => element('td', text)
const note = (text, colSpan = 1) => element('td', text, { className: 'absent', colSpan })

function fillTable(id, headings, rows) {
  const head = headings.map((text) => element('th', text, { scope: 'col' }))
  const body = rows.map(([name, ...cells]) =>
    element('tr', [element('th', name, { scope: 'row' }), ...cells]),
  )
  byId(id).replaceChildren(element('thead', element('tr', head)), element('tbody', body))
}

function signatureNote(signed) {
  if (!signed) return ''
  if (!signed.verified) return ' It is signed, but nothing is verified without the public key.'
  return ` Verified${signed.name ? ` as "${signed.name}"` : ''}, signed at ${new Date(signed.signedAt).toLocaleString()}.`
}

function showRecords({ info, wanted, records }) {
  const { kind, columns = ['Record'] } = info.format
  const cellsOf = (record) => {
    if (record === undefined) return [note('not found', columns.length)]
    if (kind === 'table') return columns.map((column) => cell(record[column]))
    if (kind === 'keys') return [cell('present')]
    return [cell(kind === 'binary' ? hex(record) : record)]
  }
  byId('database').textContent =
    `From ${info.recordCount.toLocaleString('en')} records, by the ${info.scheme} scheme` +
    `${info.oblivious ? ' with oblivious transfer' : ''}, in batches of ${info.batchSize}.${signatureNote(info.signed)}`
  fillTable(
    'records',
    [info.keyed ? 'Key' : 'Index', ...columns],
    records.map((record, i) => [wanted[i], ...cellsOf(record)]),
  )
}

function showCosts({ info, traffic, ms }) {
  const total = (field) => formatBytes(traffic.reduce((sum, exchange) => sum + exchange[field], 0))
  const costs = [
    ['Time', `${Math.round(ms).toLocaleString('en')} ms`],
    ['Sent', total('sentBytes')],
    ['Received', total('receivedBytes')],
    ['Whole database', formatBytes(info.databaseBytes)],
  ]
  byId('costs').replaceChildren(
    ...costs.map(([name, value]) => element('div', [element('dt', name), element('dd', value)])),
  )
}

function showTraffic({ traffic }) {
  const rows = traffic.map(({ method, url, hasToken, preview, sentBytes, receivedBytes }) => {
    const { host, pathname } = new URL(url)
    return [
      `${method} ${pathname}\n${host}${hasToken ? '\nwith your token' : ''}`,
      cell(formatBytes(sentBytes)),
      cell(formatBytes(receivedBytes)),
      sentBytes ? cell(hex(preview) + (sentBytes > preview.length ? ' …' : '')) : note('no payload'),
    ]
  })
  fillTable('traffic', ['Request', 'Sent', 'Received', 'First bytes sent'], rows)
}

function setState({ status, error = '', busy = false, hasResults = false }) {
  byId('status').textContent = status
  byId('error').textContent = error
  byId('results').hidden = !hasResults
  // Setting `disabled` would take the keyboard focus away from the button, so it is only marked as disabled.
  byId('submit').ariaDisabled = String(busy)
}

export function showBusy() {
  setState({ status: 'Looking up…', busy: true })
}

export function showError({ code, message }) {
  setState({ status: 'Failed.', error: `The lookup failed: ${message}\n${HINTS[code] ?? ''}`.trim() })
}

export function showResult(result) {
  showCosts(result)
  showRecords(result)
  showTraffic(result)
  const found = result.records.filter((record) => record !== undefined)
  setState({ status: `Found ${found.length} of ${result.records.length}.`, hasResults: true })
}
