/**
 * Finds and closes the handles in a value that will never reach its reader, so that their peers are not left waiting.
 */
import { ENDPOINT, Resource } from "../handles/resource.js";
import type { Endpoint } from "../waiting/endpoint.js";

const isContainer = (value: unknown): value is object =>
  typeof value === "object" && value !== null && !ArrayBuffer.isView(value);

function partsOf(value: object): unknown[] {
  if (Array.isArray(value)) return Object.values(value);
  if (value instanceof Map) return [...value.keys(), ...value.values()] as unknown[];
  if (value instanceof Set) return [...value] as unknown[];
  // This reads every own data property, because an error's cause is not enumerable. It skips getters, which might make
  // new objects for ever.
  return Object.getOwnPropertyNames(value).map((key): unknown => Object.getOwnPropertyDescriptor(value, key)?.value);
}

function handlesIn(root: unknown): Resource[] {
  const handles: Resource[] = [];
  // A set's iterator also visits what is added on the way.
  const found = new Set([root].filter(isContainer));
  for (const value of found) {
    try {
      if (value instanceof Resource) handles.push(value);
      else for (const part of partsOf(value)) if (isContainer(part)) found.add(part);
    } catch {
      // A proxy that throws when it is inspected counts as holding no handle.
    }
  }
  return handles;
}

/**
 * Closes a handle without waiting for any lock. If it was converted, as by `intoBlocking()`, the new handle is closed.
 */
export function closeEndpoint(endpoint: Endpoint): void {
  if (endpoint.converted) closeEndpoint(endpoint.converted);
  else endpoint.close();
}

export function closeHandlesIn(value: unknown): void {
  for (const handle of handlesIn(value)) closeEndpoint(handle[ENDPOINT]);
}
