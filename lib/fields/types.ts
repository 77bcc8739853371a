/** The public types of the option `fields`. */

/** What a field of each type holds. */
interface FieldValues {
  /** A whole number from -(2^31) to 2^31 - 1, other than -0. */
  int32: number;
  /** Any number. */
  float64: number;
  /** A bigint from -(2^63) to 2^63 - 1. */
  int64: bigint;
  /** True or false. */
  boolean: boolean;
  /** Any string. */
  string: string;
}

/** The type of a declared field. With `?`, the field may also be `null`, `undefined` or missing. */
export type FieldType = keyof FieldValues | `${keyof FieldValues}?`;

/** The option `fields`: the type of each key of a channel's messages. */
export type FieldTypes = Readonly<Record<string, FieldType>>;

type ValueOf<Type> = Type extends `${infer Required}?`
  ? FieldValues[Required & keyof FieldValues] | null | undefined
  : FieldValues[Type & keyof FieldValues];

type Flattened<T> = { [Key in keyof T]: T[Key] } & {};

/**
 * The type of the messages that a declaration of `fields` describes.
 *
 * @example
 * const fields = { symbol: "string", size: "int32?" } as const;
 * type Trade = DeclaredMessage<typeof fields>; // { symbol: string; size?: number | null | undefined }
 */
export type DeclaredMessage<Declared extends FieldTypes> = Flattened<
  { -readonly [Key in keyof Declared as Declared[Key] extends `${string}?` ? never : Key]: ValueOf<Declared[Key]> } & {
    -readonly [Key in keyof Declared as Declared[Key] extends `${string}?` ? Key : never]?: ValueOf<Declared[Key]>;
  }
>;
