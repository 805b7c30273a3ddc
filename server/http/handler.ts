// The server without a listener, to mount in one of your own.
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { HandlerOptions } from '../options.js'
import type { Database } from '../store/database.js'
import type { Changes, UpdateResult } from '../updates/changes.js'
import { Service } from './service.js'

export interface Handler {
  /**
   * Answers Node's own `IncomingMessage` and `ServerResponse`, whose body must be unread. The path may have any prefix
   * before /v1/. It resolves when the response has gone, and never rejects.
   */
  handle: (
    request: { url?: string; method?: string; headers: object },
    response: { statusCode: number },
  ) => Promise<void>
  /** Prepares another database, or the same file again, and swaps it in. If that fails, the old one goes on serving. */
  reload(database?: Database | string): Promise<void>
  /**
   * Changes the records of a database that was built with `spare`, and its file if it has one. Every call that starts
   * after this resolves sees the change.
   */
  update(changes: Changes): Promise<UpdateResult>
  /** Finishes the requests in flight, and stops its threads. Later requests get 503. */
  close(): Promise<void>
}

/** Resolves when it is ready for queries. */
export async function createHandler(
  database: Database | string,
  options: HandlerOptions = {},
): Promise<Handler> {
  const service = new Service(options)
  await service.start(database)
  return {
    handle: (request, response) =>
      service.handle(request as IncomingMessage, response as ServerResponse, true),
    reload: (next) => service.loader.load(next),
    update: (changes) => service.loader.update(changes),
    close: () => service.close(),
  }
}
