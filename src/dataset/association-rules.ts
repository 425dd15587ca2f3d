/** What association knows of a frame: its set-up as the log has it, `exposure`, and the instrument's chosen descriptors. */
export type Traits = Readonly<Record<string, string | number | undefined>>;

/** When a calibration of one kind may serve a frame. */
export interface AssociationRule {
  readonly kind: string;
  /** The frame must have all of these. The first rule of a kind that fits is the one used. */
  readonly tags?: readonly string[];
  /** Traits that must be equal. */
  readonly same: readonly string[];
  /** How far other traits may differ. Undefined leaves one free. */
  readonly within?: Readonly<Record<string, number | ((frame: Traits) => number | undefined)>>;
  /** Each says why the calibration will not do, or gives false. */
  readonly checks?: readonly ((frame: Traits, calibration: Traits) => string | false)[];
  /** How far apart in time the two may be. */
  readonly days?: number;
  /** The same, for a master that is yet to be made from raw frames. */
  readonly rawDays?: number;
  /** For a calibration that may cover more than the frame, so that its size and window need not match. */
  readonly anySize?: boolean;
  /** The calibration may not be dated later than the frame. */
  readonly notLater?: boolean;
  /** Why such a frame takes no calibration of this kind, or false. */
  readonly exempt?: (frame: Traits, tags: readonly string[]) => string | false;
  /** What a mismatch is worth in days, when candidates are ranked by time. */
  readonly penaltyDays?: (frame: Traits, calibration: Traits) => number;
  /** A trait that wins a tie when it is shared. */
  readonly tieBreaker?: string;
}

/** An observatory's rules for matching calibrations to frames. They add to those that hold for every instrument. */
export interface Association {
  /** The descriptors that the rules read, with their options. */
  readonly descriptors: Readonly<Record<string, Readonly<Record<string, string | boolean>>>>;
  readonly rules: readonly AssociationRule[];
}
