// Plots server time and traffic as SVG, against the parameter that has the most values. Both axes are
// logarithmic.
import { times } from '../../src/math/range.js'
import { formatBytes, formatCount, formatMs } from '../terminal.js'
import { type Figures, type SweepRow, trafficOf } from './sweep.js'

type PlotPoint = SweepRow & Figures

const PARAMETERS = { batchSize: 'batch size', recordCount: 'records', recordBytes: 'bytes in a record' }
const PANELS: [title: string, figure: (point: PlotPoint) => number, format: (value: number) => string][] = [
  ['server time', ({ serverMs }) => serverMs, formatMs],
  ['traffic', trafficOf, formatBytes],
]
/** Okabe and Ito's palette, whose colours readers with colour blindness can tell apart. */
const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000']
const WIDTH = 300
const HEIGHT = 230
const LEFT = 70
const TOP = 55
const LINE = 18

const escaped = (text: string): string =>
  text.replace(/[&<>"]/g, (char) => `&#${char.charCodeAt(0)};`).replace(/\p{Cc}/gu, ' ')
const label = (x: number, y: number, text: string, anchor = 'middle'): string =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}">${escaped(text)}</text>`
const rule = (path: string): string => `<path d="${path}" stroke="#ddd"/>`

/** Returns a function that maps a value to its distance along a logarithmic axis. */
function scale(least: number, most: number, length: number): (value: number) => number {
  return (value) =>
    Math.round(least === most ? length / 2 : (length * Math.log(value / least)) / Math.log(most / least))
}

/**
 * Draws the plot. `nameOf` names a row's series by the scheme and code that the user asked for. The row's own
 * `code` would not do, because the chosen parameters vary with the size.
 */
export function renderPlot(
  points: readonly PlotPoint[],
  nameOf: (row: SweepRow) => string,
  caption: string,
): string {
  const valuesOf = (name: keyof typeof PARAMETERS): number[] =>
    [...new Set(points.map((point) => point[name]))].sort((a, b) => a - b)
  const [across, ...others] = (Object.keys(PARAMETERS) as (keyof typeof PARAMETERS)[]).sort(
    (a, b) => valuesOf(b).length - valuesOf(a).length,
  )
  const isSwept = (name: keyof typeof PARAMETERS): boolean => valuesOf(name).length > 1
  const settings = (point: PlotPoint, varies: boolean): string[] =>
    others
      .filter((name) => isSwept(name) === varies)
      .map((name) => `${PARAMETERS[name]}: ${formatCount(point[name])}`)
  const seriesOf = (point: PlotPoint): string => [nameOf(point), ...settings(point, true)].join(', ')
  const series = [...new Set(points.map(seriesOf))]
  const paint = (i: number): string =>
    `stroke="${COLOURS[i % COLOURS.length]}" stroke-width="2" fill="none"${i < COLOURS.length ? '' : ` stroke-dasharray="${2 * Math.floor(i / COLOURS.length)} 3"`}`
  const ticks = valuesOf(across)
  const x = scale(ticks[0], ticks[ticks.length - 1], WIDTH)

  const panels = PANELS.map(([title, figure, format], panel) => {
    const powers = points.map((point) => Math.log10(figure(point)))
    const low = Math.floor(Math.min(...powers))
    const high = Math.ceil(Math.max(...powers))
    const y = (value: number): number => HEIGHT - scale(10 ** low, 10 ** high, HEIGHT)(value)
    const lines = series.map((name, i) => {
      const own = points.filter((point) => seriesOf(point) === name).sort((a, b) => a[across] - b[across])
      const places = own.map((point) => [x(point[across]), y(figure(point))])
      const dots = places.map(([cx, cy]) => `<circle cx="${cx}" cy="${cy}" r="2"/>`)
      return `<g ${paint(i)}><polyline points="${places.join(' ')}"/>${dots.join('')}</g>`
    })
    return [
      `<g transform="translate(${LEFT + panel * (WIDTH + LEFT + 20)} ${TOP})">`,
      ...times(high - low + 1, (i) => 10 ** (low + i)).map(
        (value) => rule(`M0 ${y(value)}h${WIDTH}`) + label(-8, y(value) + 4, format(value), 'end'),
      ),
      ...ticks.map(
        (value) => rule(`M${x(value)} 0v${HEIGHT}`) + label(x(value), HEIGHT + LINE, formatCount(value)),
      ),
      label(WIDTH / 2, -10, title) + label(WIDTH / 2, HEIGHT + 2 * LINE, PARAMETERS[across]),
      ...lines,
      '</g>',
    ]
  })
  const legendAt = (i: number): number => TOP + HEIGHT + (3.5 + i) * LINE
  const width = 2 * (WIDTH + LEFT + 30)
  const height = legendAt(series.length + 1)
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    label(width / 2, 20, settings(points[0], false).join(', ')),
    ...panels.flat(),
    ...series.map(
      (name, i) =>
        `<path d="M${LEFT} ${legendAt(i) - 4}h24" ${paint(i)}/>${label(LEFT + 32, legendAt(i), name, 'start')}`,
    ),
    label(LEFT, legendAt(series.length) + 4, caption, 'start'),
    '</svg>\n',
  ].join('\n')
}
