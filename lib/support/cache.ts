/**
 * Keeps one result for each object, for as long as the object lives and `version` stays the same.
 * A broker's table is the same object until it changes, so what is worked out from it need not be worked out again.
 */
export function cacheByObject<V>(): (key: object, version: string, compute: () => V) => V {
  const results = new WeakMap<object, { readonly version: string; readonly value: V }>();
  return (key, version, compute) => {
    const known = results.get(key);
    if (known?.version === version) return known.value;
    const value = compute();
    results.set(key, { version, value });
    return value;
  };
}
