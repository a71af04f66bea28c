/** A cache of values, each under an object that never changes and a name. It forgets them with the object. */
export function memoize<Owner extends object, Value>(): (owner: Owner, name: string, compute: () => Value) => Value {
  const owners = new WeakMap<Owner, Map<string, Value>>();
  return (owner, name, compute) => {
    const values = owners.get(owner) ?? new Map<string, Value>();
    owners.set(owner, values);
    if (!values.has(name)) values.set(name, compute());
    return values.get(name) as Value;
  };
}
