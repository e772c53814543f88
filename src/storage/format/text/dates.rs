//! How CSV, JSON and XML read, infer and write dates and times, by their options and the session's settings.

use super::spelling::Spelling;
use crate::conf::{Conf, Setting, TIME_PARSER};
use crate::error::Result;
use crate::storage::Options;
use crate::types::pattern::Pattern;
use crate::types::{DataType, Value, Zone, datetime};

const USUAL_DATE: &str = "yyyy-MM-dd";
/// What the legacy parser expects where no option gives a pattern.
const LEGACY_TIMESTAMP: &str = "yyyy-MM-dd'T'HH:mm:ss.SSSXXX";

#[derive(Debug, Clone)]
pub(in crate::storage) struct DatePatterns {
    /// The options `dateFormat`, `timestampFormat` and `timestampNTZFormat`.
    date: Option<Pattern>,
    timestamp: Option<Pattern>,
    timestamp_ntz: Option<Pattern>,
    legacy: Option<LegacyDefaults>,
    /// The option `enableDateTimeParsingFallback`: whether a cast reads what a pattern does not.
    falls_back: Option<bool>,
    /// Whether a time without a zone is inferred as `TIMESTAMP_NTZ`.
    infers_ntz: bool,
    /// Whether times without a pattern keep their microseconds. Spark writes only milliseconds.
    pub exact: bool,
}

#[derive(Debug, Clone)]
struct LegacyDefaults {
    date: Pattern,
    /// It is only for inference. Reading by it would take the microseconds of `05.123456` for two minutes.
    timestamp: Pattern,
}

impl DatePatterns {
    pub(super) fn take(options: &mut Options, conf: &Conf) -> Result<Self> {
        let is_legacy = conf.is(&TIME_PARSER, "legacy");
        let zone = options.clone().take_zone(conf)?;
        let compile = |text: &str| Pattern::new(text, is_legacy).map(|pattern| pattern.in_zone(zone).lenient(true));
        let legacy = match is_legacy {
            true => Some(LegacyDefaults { date: compile(USUAL_DATE)?, timestamp: compile(LEGACY_TIMESTAMP)? }),
            false => None,
        };
        Ok(Self {
            date: options.remove("dateFormat").as_deref().map(compile).transpose()?,
            timestamp: options.remove("timestampFormat").as_deref().map(compile).transpose()?,
            // The type is younger than the legacy parser, which Spark never uses for it.
            timestamp_ntz: options.remove("timestampNTZFormat").map(|text| Pattern::new(&text, false)).transpose()?,
            legacy,
            falls_back: options.take_choice("enableDateTimeParsingFallback")?,
            infers_ntz: conf.timestamp_type() == DataType::TimestampNtz,
            exact: false,
        })
    }

    /// Takes the fallback from a format's own setting, unless the option gave it.
    pub(in crate::storage) fn heed_fallback(&mut self, setting: &Setting, conf: &Conf) {
        self.falls_back = self.falls_back.or(conf.choice(setting));
    }

    /// Unless an option gives a pattern, dates must then be `yyyy-MM-dd` exactly.
    pub(in crate::storage) fn require_usual_dates(&mut self) -> Result<()> {
        if self.date.is_none() {
            self.date = Some(Pattern::new(USUAL_DATE, false)?);
        }
        Ok(())
    }

    /// An upload takes no 31 February for a day in March, and no text that its pattern does not match.
    pub(super) fn make_strict(&mut self) {
        self.date = self.date.take().map(|pattern| pattern.lenient(false));
        self.timestamp = self.timestamp.take().map(|pattern| pattern.lenient(false));
        self.legacy = None;
        self.falls_back = Some(false);
    }

    /// The pattern that an option gives.
    pub(in crate::storage) fn of(&self, data_type: &DataType) -> Option<&Pattern> {
        match data_type {
            DataType::Date => self.date.as_ref(),
            DataType::Timestamp => self.timestamp.as_ref(),
            DataType::TimestampNtz => self.timestamp_ntz.as_ref(),
            _ => None,
        }
    }

    /// Whether a value that does not match is tried as Spark 2 read it.
    pub(in crate::storage) fn falls_back(&self, data_type: &DataType) -> bool {
        *data_type != DataType::TimestampNtz
            && self.falls_back.unwrap_or(self.legacy.is_some() || self.of(data_type).is_none())
    }

    /// How Spark's readers expect a type to be spelt.
    pub(in crate::storage) fn spelling(&self, data_type: &DataType) -> Spelling {
        let legacy_date = self.legacy.as_ref().filter(|_| *data_type == DataType::Date).map(|legacy| &legacy.date);
        match self.of(data_type).or(legacy_date) {
            Some(pattern) if self.falls_back(data_type) => Spelling::PatternOrPlain(pattern.clone()),
            Some(pattern) => Spelling::Pattern(pattern.clone()),
            None if matches!(data_type, DataType::Decimal(..)) => Spelling::Grouped,
            None => Spelling::Plain,
        }
    }

    /// The option `preferDate`. The legacy parser reads the start of any time as a date, so it infers none.
    pub(in crate::storage) fn take_preference(&self, options: &mut Options) -> Result<bool> {
        Ok(options.take_choice("preferDate")?.unwrap_or(true) && self.legacy.is_none())
    }

    /// The type that inference gives a text, if that is a date or a time.
    pub(in crate::storage) fn infer(&self, text: &str, prefers_dates: bool) -> Option<DataType> {
        let plain = datetime::parse_local_timestamp(text);
        let parse = |pattern: Option<&Pattern>| pattern.map_or(plain, |pattern| pattern.parse(text));
        let is_plain_date = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _]);
        if prefers_dates && (self.date.is_some() || is_plain_date) && parse(self.date.as_ref()).is_some() {
            return Some(DataType::Date);
        }
        if self.infers_ntz && matches!(parse(self.timestamp_ntz.as_ref()), Some((_, None))) {
            return Some(DataType::TimestampNtz);
        }
        let legacy = self.legacy.as_ref().map(|legacy| &legacy.timestamp);
        parse(self.timestamp.as_ref().or(legacy)).map(|_| DataType::Timestamp)
    }

    /// Writes a date or time as Spark's CSV and JSON have it. False for any other value.
    pub(in crate::storage) fn write(&self, out: &mut String, value: &Value, data_type: &DataType, zone: Zone) -> bool {
        let (instant, zone) = match *value {
            Value::Date(days) => (datetime::join(days, 0).unwrap_or_default(), Zone::UTC),
            Value::Timestamp(instant) => (instant, zone),
            Value::TimestampNtz(local) => (local, Zone::UTC),
            _ => return false,
        };
        match (self.of(data_type), value) {
            (Some(pattern), _) => pattern.write(out, instant, zone),
            (None, Value::Date(days)) => datetime::write_date(out, *days),
            (None, _) => {
                let local = zone.to_local(instant);
                let offset = zone.offset_at(instant);
                let (days, time) = datetime::split(local);
                let micros = time % datetime::MICROS_PER_SECOND;
                datetime::write_date(out, days);
                out.push('T');
                datetime::write_time(out, time - micros);
                out.push_str(&format!(".{micros:06}")[..if self.exact && micros % 1000 != 0 { 7 } else { 4 }]);
                if *data_type == DataType::Timestamp {
                    out.push_str(&if offset == 0 { "Z".into() } else { Zone::Fixed(offset).to_string() });
                }
            }
        }
        true
    }
}
