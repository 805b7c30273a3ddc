import { parse, View } from 'vega'
import { compile } from 'vega-lite'

const logScale = (field, title, axis) => ({
  field,
  title,
  type: 'quantitative',
  scale: { type: 'log', nice: false, padding: 12 },
  axis: { format: ',~r', ...axis },
})

/** Panels side by side, each of points `{ series, x, y }` on logarithmic axes. */
export function renderPlot(title, xTitle, panels) {
  const hconcat = Object.entries(panels).map(([yTitle, values]) => ({
    width: 280,
    height: 240,
    data: { values },
    mark: { type: 'line', point: true },
    encoding: {
      x: logScale('x', xTitle, { values: [...new Set(values.map(({ x }) => x))] }),
      y: logScale('y', yTitle, { tickCount: 5 }),
      color: { field: 'series', type: 'nominal', title: null, legend: { orient: 'bottom', labelLimit: 0 } },
    },
  }))
  return new View(parse(compile({ title, background: 'white', hconcat }).spec), { renderer: 'none' }).toSVG()
}
