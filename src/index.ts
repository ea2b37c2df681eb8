import { RunningServer } from './launch.ts';

export interface ServerOptions {
  /** A slapd.conf, as `-f`. Alone, changes to cn=config are kept in memory; with `configDirectory` it is converted. */
  readonly configFile?: string;
  /** A slapd.d, as `-F`. */
  readonly configDirectory?: string;
  /** Where to listen, as `-h`. Port 0 takes a free one. */
  readonly urls: readonly string[];
  /** Where to serve the status page, the metrics and the health checks, as `--http`. */
  readonly http?: string | undefined;
  /** Takes each line that `loglevel` selects. Without it, only warnings and errors are written, to stderr. */
  readonly log?: (line: string) => void;
}

export interface Server {
  /** The listeners as they are now, with their real ports: those given, in their order, then those of `metadir-listen`. */
  readonly urls: readonly string[];
  /** The status page, if `http` was given. */
  readonly httpUrl: string | undefined;
  /** Stops listening, lets operations in flight end, and closes everything. */
  stop(): Promise<void>;
}

/** Resolves once the server is listening. */
export async function startServer({ configFile, configDirectory, urls, http, log }: ServerOptions): Promise<Server> {
  const logging = log ? { take: log } : { debug: 0 };
  const server = await RunningServer.launch({ configFile, configDirectory, urls, http, log: logging });
  return {
    get urls() {
      return server.urls;
    },
    httpUrl: server.httpUrl,
    stop: () => server.stop(),
  };
}
