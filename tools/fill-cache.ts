// Runs the bundled command line once, for the build, and keeps the code that V8 compiled.
import { runBundle } from '../src/code-cache.ts';

process.on('exit', runBundle(new URL('metadir.cjs', import.meta.url)));
