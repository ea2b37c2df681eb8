export interface ServerOptions {
  /** A slapd.conf, as `-f`. Alone, changes to cn=config are kept in memory; with `configDirectory` it is converted. */
  readonly configFile?: string;
  /** A slapd.d, as `-F`. */
  readonly configDirectory?: string;
  /** Where to listen, as `-h`. Port 0 takes a free one. */
  readonly urls: readonly string[];
  /** Takes each log line, instead of stderr. */
  readonly log?: (line: string) => void;
}

export interface Server {
  /** The listeners, in the order given, with their real ports. */
  readonly urls: readonly string[];
  /** Stops listening, lets operations in flight end, and closes everything. */
  stop(): Promise<void>;
}

/** Resolves once the server is listening. */
export function startServer(_options: ServerOptions): Promise<Server> {
  return Promise.reject(new Error('the server is not built yet'));
}
