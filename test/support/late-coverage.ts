// Preloaded beside code-cache.ts. It begins coverage only when the library loads. Otherwise each process would
// write 3 MB about Playwright's functions, which c8 must read and throw away.
import Module from 'node:module';
import { stopCoverage } from './profiler.js';

function countFromLibraryOn() {
  // The session stays open, since closing it would end the counting.
  const session = stopCoverage();
  const compile = Module.prototype._compile;
  let isCounting = false;
  Module.prototype._compile = function (source, filename, ...rest) {
    if (!isCounting && /worker-once.dist/.test(filename)) {
      isCounting = true;
      session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
    }
    return compile.call(this, source, filename, ...rest);
  };
}

// The main process of `node --test` has no inspector.
if (process.env.NODE_V8_COVERAGE && !process.execArgv.includes('--test')) countFromLibraryOn();
