// Debian's dnsmasq and Unbound on loopback, in front of a mock upstream that knows every name.
import { createSocket } from 'node:dgram'
import { Resolver } from 'node:dns/promises'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { onTestFinished, vi } from 'vitest'
import { start } from './processes.js'

const UPSTREAM_ANSWER = '198.51.100.99'

async function bound() {
  const socket = createSocket('udp4')
  await once(socket.bind(0, '127.0.0.1'), 'listening')
  return socket
}

async function freePort() {
  const socket = await bound()
  const { port } = socket.address()
  await once(socket.close(), 'close')
  return port
}

/** Resolves to its port. */
export async function startUpstream() {
  const socket = await bound()
  onTestFinished(() => socket.close())
  socket.on('message', (query, { port, address }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5)
    const header = [query[0], query[1], 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0]
    const record = [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, ...UPSTREAM_ANSWER.split('.').map(Number)]
    socket.send(Buffer.from([...header, ...question, ...record]), port, address)
  })
  return socket.address().port
}

/** Resolves to a function that says whether a name is kept from the upstream's answer. */
async function started(command, args, port) {
  const daemon = start(command, args)
  onTestFinished(() => daemon.stop())
  const resolver = new Resolver({ timeout: 2000, tries: 2 })
  resolver.setServers([`127.0.0.1:${port}`])
  await Promise.race([
    vi.waitFor(() => resolver.resolve4('ready.example'), { timeout: 30_000 }),
    daemon.finished.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ])
  return (name) =>
    resolver.resolve4(name).then(
      (addresses) => !addresses.includes(UPSTREAM_ANSWER),
      (error) => (['ENOTFOUND', 'ENODATA', 'EREFUSED'].includes(error.code) ? true : Promise.reject(error)),
    )
}

export async function startDnsmasq(configuration, upstream) {
  const port = await freePort()
  const flags = `--no-daemon --no-resolv --no-hosts --bind-interfaces --listen-address=127.0.0.1 --port=${port} --server=127.0.0.1#${upstream}`
  return started('/usr/sbin/dnsmasq', [...flags.split(' '), `--conf-file=${configuration}`], port)
}

/** `clauses` follow its own `server:` clause, and may go on with it. */
export async function startUnbound(path, clauses, upstream) {
  const port = await freePort()
  const own = `forward-zone:
  name: "."
  forward-addr: 127.0.0.1@${upstream}
server:
  interface: 127.0.0.1@${port}
  do-ip6: no
  do-not-query-localhost: no
  module-config: "respip iterator"
  chroot: ""
  username: ""
  pidfile: ""
  use-syslog: no
`
  writeFileSync(path, own + clauses)
  return started('/usr/sbin/unbound', ['-d', '-c', path], port)
}
