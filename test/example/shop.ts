// A small shop on loopback. It counts what it is asked to do, so that tests need not trust the library's word.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';

export async function openShop() {
  const shop = {
    products: new Set(),
    created: 0,
    catalogs: 0,
    stocked: 0,
    signIns: [],
    tokens: [],
    sessions: new Map(),
  };

  const json = (value) => ({ body: JSON.stringify(value), headers: { 'content-type': 'application/json' } });
  const status = (ok) => ({ status: ok ? 200 : 404 });
  function newSession(name) {
    const id = randomUUID();
    shop.sessions.set(id, name);
    return { 'set-cookie': `session=${id}; Path=/` };
  }

  const routes = {
    'POST /catalog': () => json(++shop.catalogs),
    'POST /products': () => {
      const id = String(++shop.created);
      shop.products.add(id);
      return json({ id });
    },
    'GET /products': ({ id }) => status(shop.products.has(id)),
    'DELETE /products': ({ id }) => status(shop.products.delete(id)),
    'POST /stock': () => setTimeout(4000).then(() => json(++shop.stocked)),
    'GET /stock': () => status(shop.stocked),
    'GET /admin': () => ({ body: '<form method="post"><button>Delete all</button></form>' }),
    'POST /admin': () => shop.products.clear() ?? { body: 'Deleted' },
    'GET /login': () => ({
      body: '<form method="post"><label>Name <input name="name"></label><button>Sign in</button>',
    }),
    'POST /login': ({ form }) => {
      shop.signIns.push(form.get('name'));
      return { status: 303, headers: { location: '/account', ...newSession(form.get('name')) } };
    },
    'GET /account': ({ session }) => ({ body: `Signed in as ${shop.sessions.get(session)}` }),
    // An order rotates the session: the old cookie stops working.
    'POST /orders': ({ session }) => {
      const name = shop.sessions.get(session);
      return shop.sessions.delete(session) ? { body: name, headers: newSession(name) } : status(false);
    },
    'POST /tokens': () => ({ body: shop.tokens[shop.tokens.push(randomUUID()) - 1] }),
    'DELETE /tokens': () => status(shop.tokens.fill('expired')),
    'GET /me': ({ token }) => status(shop.tokens.includes(token)),
  };

  const server = http.createServer(async (request, response) => {
    const [, name, id] = request.url.split('/');
    const { cookie, authorization: token } = request.headers;
    const input = { id, token, session: cookie?.split('=')[1], form: new URLSearchParams(await text(request)) };
    const reply = (await routes[`${request.method} /${name}`]?.(input)) ?? status(false);
    response.writeHead(reply.status ?? 200, { 'content-type': 'text/html', ...reply.headers }).end(reply.body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => server.close().closeAllConnections();
  return Object.assign(shop, { url: `http://127.0.0.1:${server.address().port}`, close });
}
