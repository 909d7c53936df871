import { once } from 'node:events';
import net from 'node:net';
import os from 'node:os';
import { Child } from './child.js';
import { programPath } from './programs.js';

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export async function startRedis({ port: wanted, flags = [], patience } = {}) {
  for (let tries = 1; ; tries++) {
    const port = wanted ?? (await freePort());
    const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', ...flags];
    const server = new Child(programPath('redis-server'), args, { cwd: os.tmpdir(), patience });
    try {
      await server.printed(/Ready to accept connections/);
      return Object.assign(server, { port, url: `redis://127.0.0.1:${port}` });
    } catch (error) {
      // Something else took the port between our look and the server's start.
      if (wanted || tries === 5) throw error;
    }
  }
}

export async function command(lab, ...words) {
  const client = await require('redis').createClient({ url: lab.redis.url, RESP: 2 }).connect();
  return client.sendCommand(words).finally(() => client.destroy());
}

/** A server on loopback, in the place of Redis or in front of it. */
export async function listen(t, onSocket, createServer = net.createServer) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    onSocket(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => sockets.splice(0).map((socket) => socket.destroy());
  t.after(() => server.close() && cut());
  return { port: server.address().port, cut };
}
