/** True for `{}` and for the prototype-less objects that graphql-js makes, but not for lists, dates or instances. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || prototype === Object.prototype;
}

/** Looks up a name that may come from a client, so that `constructor` finds nothing. */
export function own<T>(record: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return record !== undefined && Object.hasOwn(record, key) ? record[key] : undefined;
}

export function toList<T>(value: T | readonly T[] | null | undefined): readonly T[] {
  if (value === null || value === undefined) return [];
  return Array.isArray(value) ? (value as readonly T[]) : [value as T];
}

/** The value that `store` holds for `key`, made on first use. */
export function remember<K, V>(
  store: { get(key: K): V | undefined; set(key: K, value: NoInfer<V>): unknown },
  key: K,
  make: () => V,
): V {
  let value = store.get(key);
  if (value === undefined) store.set(key, (value = make()));
  return value;
}

/** The bytes that a value of text, binary or JSON takes. */
export function byteSizeOf(value: unknown): number {
  if (typeof value === 'string') return Buffer.byteLength(value);
  if (typeof value !== 'object' || value === null || value instanceof Date) return 0;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  let size = 2;
  for (const [key, inner] of Object.entries(value))
    size += (Array.isArray(value) ? 1 : key.length + 4) + (byteSizeOf(inner) || 2);
  return size;
}
