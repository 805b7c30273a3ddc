/** How far a long step has come. `done` and `total` are in the step's own units. */
export interface Progress {
  step: string
  done: number
  total: number
}

export type OnProgress = (progress: Progress) => void
