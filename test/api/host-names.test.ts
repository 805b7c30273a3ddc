// A name has one key, whichever runtime reads it.
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { soughtDomain } from '../../src/keys/domain.js'
import { hex } from '../support/data.js'
import { observe, versionOf } from '../support/dishonest.js'

test('an ASCII name is never shown to the URL parser', () => {
  const spy = vi.spyOn(URL, 'canParse')
  onTestFinished(() => spy.mockRestore())
  const asked = ['XN--ABC-.example', '3com.xn--mgbaam7a8h.', 'https://u:p@xn--a.Example:8/a?b#c']
  expect(asked.map(soughtDomain)).toEqual(['xn--abc-.example', '3com.xn--mgbaam7a8h', 'xn--a.example'])
  expect(spy).not.toHaveBeenCalled()
})

test.each([
  ['STRAẞE.example', 'strasse.example'],
  ['straße.example', 'xn--strae-oqa.example'],
  ['3com.امارات', '3com.xn--mgbaam7a8h'],
  ['Bücher。example', 'xn--bcher-kva.example'],
  ['http://b%C3%BCcher.example', 'xn--bcher-kva.example'],
  ['１９２.0.2.1', '192.0.2.1'],
  ['http://[2001:DB8:0::1]:80/', '[2001:db8::1]'],
  ...['a.example:80', 'localhost:3000/x', 'fe80::1', 'http://', 'a.1', 'a b'].map((bad) => [bad, undefined]),
])('%s is %s', (typed, name) => expect(soughtDomain(typed)).toBe(name))

test('a URL has the host that the URL standard gives it, as earlier releases stored it', () => {
  const pieces = fc.constantFrom(...'a B 0x7f 1 _ - . . @ : / \\ ? # %41 ü İ ς'.split(' '))
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 7 }), (parts) => {
      const url = `https://${parts.join('')}`
      const host = URL.canParse(url) ? new URL(url).hostname.replace(/\.$/, '') : ''
      fc.pre(/^([^.]+\.)*[^.]+$/.test(host))
      expect(soughtDomain(url)).toBe(host)
    }),
    { numRuns: 3000 },
  )
})

test('a URL with no host is not found', async () => {
  const version = await versionOf(new Set(['.blank', 'etc', 'a.example']), {
    keyType: 'domain',
    scheme: 'xor',
  })
  const asked = [
    'about:blank',
    'data:',
    'data:text/plain,a.example',
    'file:///etc/hosts',
    'mailto:x@a.example',
    'a.example',
  ]
  expect((await observe([version], undefined, asked)).outcome).toEqual(hex([...Array(5), new Uint8Array()]))
})
