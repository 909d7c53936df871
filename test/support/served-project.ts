import { onceConfig, Project } from './project.js';
import { freePort } from './redis-server.js';

/** A project with a `webServer` and a `globalSetup`. Its `undo` logs a value only if both are still up. */
export async function servedProject(lab, files, { config = onceConfig, ...options } = {}) {
  const port = await freePort();
  const command = `"${process.execPath}" server.cjs`;
  const settings = `globalSetup: './setup.ts', timeout: 0, webServer: ${JSON.stringify({ command, port })}`;
  const project = new Project(
    lab,
    {
      'playwright.config.ts': config(settings),
      'server.cjs': `require('node:http').createServer((_, reply) => reply.end()).listen(${port}, '127.0.0.1');
        process.stdin.on('end', () => process.exit()).resume();`,
      'undo.ts': `export async function undo(value, key) {
        await fetch('http://127.0.0.1:${port}', { headers: { connection: 'close' } });
        log('undone ' + key + ' ' + value);
      }`,
      'setup.ts': `export default () => () => log('setup stopped');`,
      ...files,
    },
    options,
  );
  return Object.assign(project, { url: `http://127.0.0.1:${port}` });
}
