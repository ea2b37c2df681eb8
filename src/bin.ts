#!/usr/bin/env node
// Built as dist/cli.js. The command line itself is cli.ts.
import { runBundle } from './code-cache.ts';

runBundle(new URL('metadir.cjs', import.meta.url));
