import { getNamedType, isSpecifiedScalarType, type GraphQLNamedType } from 'graphql';
import type { FieldConfig, Resolver } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { nameIn, type TypeRef } from '../fields/modelOptions.js';
import { enumType, SCALARS } from './scalars.js';

/** What a name belongs to, for the error when two things want it. */
export interface Owner {
  readonly label: string;
  /** The option that would rename it. */
  readonly option?: string;
}

/** Arguments or fields that have nothing but a type. An entry without one is left out. */
export type TypesByName = Readonly<Record<string, string | false | undefined>>;

export interface FieldSpec {
  readonly name: string;
  readonly type: string;
  readonly owner?: Owner;
  readonly args?: TypesByName;
  readonly description?: string;
  readonly directives?: readonly string[];
  readonly resolve?: Resolver;
  readonly subscribe?: Resolver;
  readonly lookahead?: FieldConfig;
  /** The model of a root field. */
  readonly model?: string;
}

export interface TypeSpec {
  readonly kind: 'type' | 'input' | 'union';
  /** The types of a union. */
  readonly members?: readonly string[];
  readonly name: string;
  readonly owner: Owner;
  readonly description?: string;
  readonly directives?: readonly string[];
  /** The model that the type stands for. */
  readonly model?: string;
  fields(): readonly FieldSpec[];
}

export function plainFields(types: TypesByName): FieldSpec[] {
  return Object.entries(types).flatMap(([name, type]) => (type ? { name, type } : []));
}

export const BUILT_IN: Owner = { label: 'a built-in type' };

/** Tools take a type with a root's name for that root, so those names are never free either. */
const RESERVED = ['String', 'Int', 'Float', 'Boolean', 'ID', 'Query', 'Mutation', 'Subscription'];

function clash(what: string, first: Owner, second: Owner): SetupError {
  const options = [...new Set([second.option, first.option])].filter(Boolean).map((option) => `"${option}"`);
  return new SetupError(
    `${what} is wanted by both ${first.label} and ${second.label}. Rename one with ${options.join(' or ')}.`,
  );
}

/** Collects the types that the generated fields refer to. A type that nothing refers to is never built. */
export class Registry {
  /** Scalars, enums and the user's own types, which exist as graphql-js objects. */
  readonly ready = new Map<string, GraphQLNamedType>();
  readonly #owners = new Map<string, Owner>(RESERVED.map((name) => [name, BUILT_IN]));
  readonly #specs: TypeSpec[] = [];

  /** `declared` holds the names that the user's SDL defines, which stand in for our scalars of the same name. */
  constructor(private readonly declared: ReadonlySet<string>) {}

  /** True if the name is new. */
  #claim(name: string, owner: Owner): boolean {
    const first = this.#owners.get(name);
    if (first && first.label !== owner.label) throw clash(`The type name "${name}"`, first, owner);
    if (this.declared.has(name) && !this.ready.has(name))
      throw clash(`The type name "${name}"`, { label: 'your SDL', option: 'typeDefs' }, owner);
    this.#owners.set(name, owner);
    return !first;
  }

  /** Registers the type and returns its name. Its fields are built later, so types may refer to each other. */
  add(spec: TypeSpec): string {
    if (this.#claim(spec.name, spec.owner)) this.#specs.push(spec);
    return spec.name;
  }

  addInput(name: string, owner: Owner, fields: TypeSpec['fields']): string {
    return this.add({ kind: 'input', name, owner, fields });
  }

  addRoot(name: string, fields: readonly FieldSpec[]): string {
    this.#specs.push({ kind: 'type', name, owner: BUILT_IN, fields: () => fields });
    return name;
  }

  addEnum(name: string, owner: Owner, values: readonly string[]): string {
    if (this.#claim(name, owner)) this.ready.set(name, enumType(name, values));
    return name;
  }

  /** The SDL for a type that an option or a column gives. */
  ref(type: TypeRef): string {
    const ours = (name: string): GraphQLNamedType | undefined =>
      Object.values(SCALARS).find((scalar) => scalar.name === name);
    const named = typeof type === 'string' ? ours(nameIn(type)) : getNamedType(type);
    if (named && !isSpecifiedScalarType(named) && !this.declared.has(named.name)) {
      const owner = ours(named.name) === named ? BUILT_IN : { label: `your type "${named.name}"`, option: 'mapType' };
      if (this.#claim(named.name, owner)) this.ready.set(named.name, named);
    }
    return String(type);
  }

  /** Every registered type with its fields, including the types that those fields register in turn. */
  build(): { spec: TypeSpec; fields: readonly FieldSpec[] }[] {
    const built = [];
    for (const spec of this.#specs) {
      const fields = spec.fields();
      const owners = new Map<string, Owner>();
      for (const { name, owner = { label: 'a built-in field' } } of fields) {
        const first = owners.get(name);
        if (first) throw clash(`The field name "${spec.name}.${name}"`, first, owner);
        owners.set(name, owner);
      }
      built.push({ spec, fields });
    }
    return built;
  }
}
