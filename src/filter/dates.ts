import { Instant } from '../orm/sql/values.js';

const DAY = /^(\d{4})-(\d\d)-(\d\d)$/;
const TIME = /^(\d\d?):(\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?$/;
const INSTANT =
  /^(\d{4}-\d\d-\d\d)(?:(?:T|\s+)(\d\d?:\d\d(?::\d\d(?:\.\d{1,6})?)?)0*\s*(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$/i;

/** `YYYY-MM-DD`, if the text is such a day and the calendar has it. */
export function parseDay(text: string): string | undefined {
  if (!DAY.test(text) || text.startsWith('0000')) return undefined;
  const time = Date.parse(text);
  return !Number.isNaN(time) && new Date(time).toISOString().startsWith(text) ? text : undefined;
}

/** `HH:MM:SS`, with a fraction if the text has one. */
export function parseTime(text: string): string | undefined {
  const [, hours, minutes, seconds = '00', fraction] = TIME.exec(text) ?? [];
  if (hours === undefined || Number(hours) > 23 || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  return `${hours.padStart(2, '0')}:${minutes}:${seconds}${fraction ? `.${fraction}` : ''}`;
}

function isoZone(zone: string): string {
  if (!/^[+-]/.test(zone)) return 'Z';
  return `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
}

/** An ISO 8601 date with or without a time or a zone. Without a zone it is in UTC. */
export function parseInstant(text: string): Instant | undefined {
  const [, dayText = '', timeText = '00:00', zone = 'Z'] = INSTANT.exec(text) ?? [];
  const [day, time] = [parseDay(dayText), parseTime(timeText)];
  if (day === undefined || time === undefined) return undefined;
  const fraction = time.slice(9).padEnd(3, '0');
  const date = new Date(`${day}T${time.slice(0, 8)}.${fraction.slice(0, 3)}${isoZone(zone)}`);
  const year = date.getUTCFullYear();
  return year >= 1 && year <= 9999 ? new Instant(date, fraction.slice(3).replace(/0+$/, '')) : undefined;
}
