// A small shop on loopback, as unkind as a real app: it needs a sign-in, can fail, and forgets sessions on a restart.
// It counts what it is asked to do, so that tests need not trust the library's word.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';

/** Each route in `failOnce`, such as `POST /products`, answers one request with a 500: the first, or `failAfter` more. */
export async function openShop({ failOnce = [], failAfter = 0, needsSignIn = true, productTime = 0 } = {}) {
  const failing = new Set(failOnce);
  const sessions = new Map();
  const shopOfProduct = new Map();
  const shop = {
    /** For `use.extraHTTPHeaders`. Each shop has its own token. */
    headers: { authorization: `Bearer ${randomUUID()}` },
    products: new Set(),
    requests: 0,
    created: 0,
    /** The names of the shops that products may belong to, by their ids. */
    shops: new Map(),
    users: new Set(),
    usersCreated: 0,
    folders: new Set(),
    catalogs: 0,
    stocked: 0,
    downloads: 0,
    currency: 'USD',
    signIns: [],
    refusedSignIns: 0,
    tokens: [],
    /** Who deleted each product: `token`, the name of a user, or both. */
    deletedBy: [],
    restart: () => sessions.clear(),
    signIn(name) {
      const id = randomUUID();
      sessions.set(id, name);
      return id;
    },
  };

  const json = (value) => ({ body: JSON.stringify(value), headers: { 'content-type': 'application/json' } });
  const found = (ok) => ({ status: ok ? 200 : 404 });
  const cookieFor = (name) => ({ 'set-cookie': `session=${shop.signIn(name)}; Path=/` });

  const open = {
    'GET /login': () => ({
      body: '<form method="post"><label>Name <input name="name"></label><button>Sign in</button>',
    }),
    'POST /login': ({ form }) => {
      if (form.get('password') === 'wrong') return { status: 401, body: String(++shop.refusedSignIns) };
      shop.signIns.push(form.get('name'));
      return { status: 303, headers: { location: '/account', ...cookieFor(form.get('name')) } };
    },
    'GET /account': ({ user }) => (user ? { body: `Signed in as ${user}` } : { status: 401, body: 'Signed out' }),
    // An order rotates the session: the old cookie stops working.
    'POST /orders': ({ user, session }) =>
      sessions.delete(session) ? { body: user, headers: cookieFor(user) } : { status: 401 },
    'GET /me': ({ token }) => ({ status: shop.tokens.includes(token) ? 200 : 401 }),
  };

  const guarded = {
    'POST /catalog': () => json(++shop.catalogs),
    'POST /products': async ({ form }) => {
      if (productTime) await setTimeout(productTime);
      const id = String(++shop.created);
      shop.products.add(id);
      shopOfProduct.set(id, form.get('shopId'));
      return json({ id });
    },
    'GET /products': ({ id }) => ({ ...found(shop.products.has(id)), body: shop.shops.get(shopOfProduct.get(id)) }),
    'DELETE /products': ({ id, who }) => found(shop.products.delete(id) && shop.deletedBy.push(who)),
    'POST /shops': ({ form }) => {
      const id = randomUUID();
      shop.shops.set(id, form.get('name'));
      return json({ id });
    },
    'DELETE /shops': ({ id }) => {
      const hasProducts = [...shop.products].some((product) => shopOfProduct.get(product) === id);
      return hasProducts ? { status: 409 } : found(shop.shops.delete(id));
    },
    'GET /export': () => ({ body: '<a href="/prices">Download prices</a>' }),
    'GET /prices': () => ({ body: `hat,${++shop.downloads}`, headers: { 'content-disposition': 'attachment' } }),
    'POST /users': () => {
      const id = String(++shop.usersCreated);
      shop.users.add(id);
      return json({ id });
    },
    'GET /users': ({ id }) => found(shop.users.has(id)),
    'DELETE /users': ({ id }) => found(shop.users.delete(id)),
    'PUT /folders': ({ id }) => (shop.folders.has(id) ? { status: 409 } : found(shop.folders.add(id))),
    'GET /folders': ({ id }) => found(shop.folders.has(id)),
    'DELETE /folders': ({ id }) => found(shop.folders.delete(id)),
    'GET /currency': () => ({ body: shop.currency }),
    'PUT /currency': ({ id }) => json(Object.assign(shop, { currency: id }).currency),
    'POST /stock': () => setTimeout(4000).then(() => json(++shop.stocked)),
    'GET /stock': () => found(shop.stocked),
    'GET /admin': () => ({ body: '<form method="post"><button>Delete all</button></form>' }),
    'POST /admin': ({ who }) => {
      shop.products.clear();
      shop.deletedBy.push(who);
      return { body: 'Deleted' };
    },
    'POST /tokens': () => ({ body: shop.tokens[shop.tokens.push(randomUUID()) - 1] }),
    'DELETE /tokens': () => found(shop.tokens.fill('expired')),
  };

  async function answer(request) {
    shop.requests++;
    const [, name, id] = request.url.split('/');
    const route = `${request.method} /${name}`;
    const { cookie, authorization: token } = request.headers;
    const session = cookie?.split('=')[1];
    const user = sessions.get(session);
    const who = [token === shop.headers.authorization && 'token', user].filter(Boolean).join(' and ');
    const input = { id, token, session, user, who, form: new URLSearchParams(await text(request)) };
    if (failing.has(route) && failAfter-- <= 0 && failing.delete(route))
      return { ...json({ error: 'Try again' }), status: 500 };
    if (route in guarded && needsSignIn && !who) return { status: 401 };
    return (open[route] ?? guarded[route])?.(input) ?? found(false);
  }

  const server = http.createServer(async (request, response) => {
    const reply = await answer(request);
    response.writeHead(reply.status ?? 200, { 'content-type': 'text/html', ...reply.headers }).end(reply.body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => server.close().closeAllConnections();
  const url = `http://127.0.0.1:${server.address().port}`;
  return Object.assign(shop, { url, close, use: { baseURL: url, extraHTTPHeaders: shop.headers } });
}

/** A shop that closes when the test ends. */
export async function shopFor(t, options) {
  const shop = await openShop(options);
  t.after(shop.close);
  return shop;
}
