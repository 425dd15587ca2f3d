// Reading what a request says, and refusing what it should not.
import type { Context } from "hono";
import { z } from "zod";
import { InputError } from "../base/errors.js";

function checked<T>(schema: z.ZodType<T>, given: unknown): T {
  const result = schema.safeParse(given);
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  throw new InputError(`The request cannot be read: ${[path.join("."), message].filter(Boolean).join(": ")}.`);
}

export const whole = z.coerce.number().int().min(0).max(1e9);

export function queryOf<Shape extends z.ZodRawShape>({ req }: Context, shape: Shape): z.infer<z.ZodObject<Shape>> {
  return checked(z.object(shape), req.query());
}

export async function bodyOf<Shape extends z.ZodRawShape>(
  { req }: Context,
  shape: Shape,
): Promise<z.infer<z.ZodObject<Shape>>> {
  const body = await req.json().catch((error) => {
    if (!(error instanceof SyntaxError)) throw error;
  });
  return checked(z.object(shape), body);
}
