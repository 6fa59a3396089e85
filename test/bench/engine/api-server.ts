/** Serves the objects of a simulated cluster as an API server does. */
import { createServer, IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { RESOURCES } from '../../../lib/kubernetes/objects';
import { kubeFailure } from '../../unit/support/servers';

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** The record of who owns each field, which is about half of a real object's bytes. */
function ownedFields(value) {
  if (isObject(value))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [`f:${key}`, ownedFields(item)]));
  const named = Array.isArray(value) ? value.filter((item) => item?.name) : [];
  return Object.fromEntries(named.map((item) => [`k:${JSON.stringify({ name: item.name })}`, ownedFields(item)]));
}

const texts = new WeakMap<object, { whole: string; metadata: string }>();

function textsOf(object) {
  if (!texts.has(object)) {
    const { labels, annotations, managedFields } = object.metadata;
    const fieldsV1 = ownedFields({ ...object, metadata: { labels, annotations } });
    const manager = { ...managedFields[0], manager: 'bench', operation: 'Update', fieldsType: 'FieldsV1', fieldsV1 };
    const metadata = { ...object.metadata, managedFields: [manager] };
    texts.set(object, { whole: JSON.stringify({ ...object, metadata }), metadata: JSON.stringify({ metadata }) });
  }
  return texts.get(object)!;
}

function merged(old, patch) {
  if (!isObject(patch)) return patch;
  const changed = Object.entries(patch).map(([key, value]) => [key, merged(old?.[key], value)]);
  return Object.fromEntries(
    Object.entries({ ...old, ...Object.fromEntries(changed) }).filter(([, value]) => value !== null),
  );
}

async function answer(api, request: IncomingMessage): Promise<[status: number, body: string]> {
  const url = new URL(request.url!, 'http://api');
  const [plural, name, subresource] = url.pathname.replace(/^.*\/namespaces\/[^/]+\//, '').split('/');
  const [kind] = Object.entries(RESOURCES).find(([, resource]) => resource.plural === plural) ?? [];
  if (!kind || subresource) throw new Error(`${request.method} ${url.pathname} is not simulated`);
  const body = JSON.parse((await text(request)) || '{}');
  if (request.method === 'POST' || request.method === 'PUT')
    return [200, textsOf(await api.save({ ...body, kind })).whole];
  if (name === undefined) {
    const form = request.headers.accept?.includes('PartialObjectMetadata') ? 'metadata' : 'whole';
    const items = await api.list(kind, { labelSelector: url.searchParams.get('labelSelector') ?? undefined });
    return [200, `{"kind":"${kind}List","metadata":{},"items":[${items.map((item) => textsOf(item)[form])}]}`];
  }
  const object = api.peek(kind, name);
  if (!object) return [404, kubeFailure(404, 'not found')];
  if (request.method === 'DELETE') await api.delete(kind, name, body.preconditions?.uid);
  return [200, textsOf(request.method === 'PATCH' ? api.put(merged(object, body)) : object).whole];
}

export const apiServer = (api) =>
  createServer({ keepAliveTimeout: 600_000 }, async (request, response) => {
    const [status, body] = await answer(api, request).catch((error) => {
      if (error.status === undefined) throw error;
      return [error.status, kubeFailure(error.status, error.message)];
    });
    response.writeHead(status, { date: new Date(api.time).toUTCString() }).end(body);
  });
