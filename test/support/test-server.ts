// Speaks to `playwright test-server` as an editor does.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';

/** With `ui`, a list of more flags, it is UI mode's server. */
export async function startTestServer(project, { ui, flags = [], ...options } = {}) {
  const args = ui ? ['test', '--ui', '--ui-host=127.0.0.1', ...ui] : ['test-server', '--host=127.0.0.1', ...flags];
  // Keeps UI mode from opening a browser.
  const env = { ...(ui && { PWTEST_UNDER_TEST: '1' }), ...options.env };
  const server = project.start(args, { ...options, env });
  const [, printed] = await server.printed(/Listening on \w+(:\S+)\n/);
  // UI mode redirects a browser to a random path, under which its socket is too.
  const page = ui && (await fetch(`http${printed}`, { redirect: 'manual' })).headers.get('location');
  const address = ui ? new URL(`/${page.split('/')[1]}/ws`, `http${printed}`).href.slice(4) : printed;
  const headers = { connection: 'upgrade', upgrade: 'websocket', 'sec-websocket-version': '13' };
  const request = http.get(`http${address}`, { headers: { ...headers, 'sec-websocket-key': `${'A'.repeat(22)}==` } });
  const [, socket] = await once(request, 'upgrade');
  const answers = new Map();
  /** What the global setup and teardown have thrown. */
  const errors = [];
  let calls = 0;
  let unread = Buffer.alloc(0);

  // Node 20 has no WebSocket client. This reads whole text frames, which is all that the server sends.
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= 10) {
      const extra = { 126: 2, 127: 8 }[unread[1]] ?? 0;
      const end = 2 + extra + (extra ? unread.readUIntBE(extra === 2 ? 2 : 4, Math.min(extra, 6)) : unread[1]);
      if (unread.length < end) break;
      const message = unread[0] === 0x81 && JSON.parse(unread.subarray(2 + extra, end));
      answers.set(message.id, message);
      unread = unread.subarray(end);
    }
    server.changed();
  });

  async function call(method, params = {}) {
    const id = ++calls;
    const body = Buffer.from(JSON.stringify({ id, method, params }).padEnd(126));
    socket.write(Buffer.concat([Buffer.from([0x81, 0xfe, body.length >> 8, body.length & 255, 0, 0, 0, 0]), body]));
    const { result, error } = await server.until(() => answers.get(id), `answering ${method}`);
    if (error) throw new Error(error);
    for (const { method, params } of result?.report ?? []) if (method === 'onError') errors.push(params.error.message);
    return result?.status;
  }

  async function passes(...methods) {
    for (const method of methods) assert.equal(await call(method), 'passed', `${method}:\n${errors}\n${server.output}`);
  }

  await call('initialize', { closeOnDisconnect: true });
  const close = () => socket.destroy() && server.exited;
  return Object.assign(server, { call, passes, errors, close });
}
