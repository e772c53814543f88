-- Spark's settings at their defaults, and those that only tune it.
SET spark.sql.legacy.allowHashOnMapType;
--> string, string
--> |key|value|
--> |spark.sql.legacy.allowHashOnMapType|false|
SET spark.sql.legacy.allowHashOnMapType=FALSE;
--> string, string
--> |key|value|
--> |spark.sql.legacy.allowHashOnMapType|FALSE|
SET spark.sql.legacy.ctePrecedencePolicy=CORRECTED;
--> string, string
--> |key|value|
--> |spark.sql.legacy.ctePrecedencePolicy|CORRECTED|
SET spark.sql.autoBroadcastJoinThreshold;
--> string, string
--> |key|value|
--> |spark.sql.autoBroadcastJoinThreshold|10485760b|
SET spark.sql.autoBroadcastJoinThreshold=-1;
--> string, string
--> |key|value|
--> |spark.sql.autoBroadcastJoinThreshold|-1|
SET spark.sql.adaptive.enabled=sometimes;
--> error INVALID_CONF_VALUE
SET spark.sql.files.maxRecordsPerFile=-1;
--> string, string
--> |key|value|
--> |spark.sql.files.maxRecordsPerFile|-1|
SET spark.sql.globalTempDatabase=global_temp;
--> error CANNOT_MODIFY_STATIC_CONFIG
SET mapred.reduce.tasks=3;
--> string, string
--> |key|value|
--> |spark.sql.shuffle.partitions|3|
DECLARE VARIABLE level INT;
SET level=2;
--> error UNSUPPORTED_FEATURE
SET session.level=2;
--> error UNSUPPORTED_FEATURE

SET spark.sql.ansi.enabled=false;
--> string, string
--> |key|value|
--> |spark.sql.ansi.enabled|false|
SELECT size(CAST(NULL AS ARRAY<INT>)) AS a, cardinality(CAST(NULL AS MAP<INT, INT>)) AS m;
--> int, int
--> |a|m|
--> |-1|-1|
SET spark.sql.legacy.sizeOfNull=false;
--> string, string
--> |key|value|
--> |spark.sql.legacy.sizeOfNull|false|
CREATE VIEW sizes AS SELECT size(CAST(NULL AS ARRAY<INT>)) AS a;
RESET spark.sql.legacy.sizeOfNull;
SELECT * FROM sizes;
--> int
--> |a|
--> |NULL|

SET spark.sql.legacy.json.allowEmptyString.enabled=true;
--> string, string
--> |key|value|
--> |spark.sql.legacy.json.allowEmptyString.enabled|true|
SELECT from_json('{"n":"","s":"","a":""}', 'n INT, s STRING, a ARRAY<INT>, _corrupt_record STRING') AS fine,
  from_json('{"d":""}', 'd DOUBLE, _corrupt_record STRING') AS corrupt;
--> struct<n:int,s:string,a:array<int>,_corrupt_record:string>, struct<d:double,_corrupt_record:string>
--> |fine|corrupt|
--> |{NULL, , NULL, NULL}|{NULL, {"d":""}}|
SET spark.sql.legacy.nullValueWrittenAsQuotedEmptyStringCsv=true;
--> string, string
--> |key|value|
--> |spark.sql.legacy.nullValueWrittenAsQuotedEmptyStringCsv|true|
SELECT to_csv(named_struct('a', CAST(NULL AS INT), 'b', 1)) AS line;
--> string
--> |line|
--> |"",1|
SET spark.sql.legacy.json.enableDateTimeParsingFallback=true;
--> string, string
--> |key|value|
--> |spark.sql.legacy.json.enableDateTimeParsingFallback|true|
SELECT from_json('{"d":"2024-03-01"}', 'd DATE', map('dateFormat', 'dd/MM/yyyy')) AS fallen;
--> struct<d:date>
--> |fallen|
--> |{2024-03-01}|

SET spark.sql.timestampType=TIMESTAMP_NTZ;
--> string, string
--> |key|value|
--> |spark.sql.timestampType|TIMESTAMP_NTZ|
--file times/p=2024-03-01%2009%3A00%3A00/a.csv 2024-03-01 09:00:00,2024-03-01T09:00:00Z\n
CREATE TEMP VIEW times USING csv OPTIONS (path '${DIR}/times', inferSchema true);
SELECT * FROM times;
--> timestamp_ntz, timestamp, timestamp_ntz
--> |_c0|_c1|p|
--> |2024-03-01 09:00:00|2024-03-01 09:00:00|2024-03-01 09:00:00|
SELECT schema_of_json('{"a":"2024-03-01T09:00:00"}', map('inferTimestamp', 'true')) AS j, schema_of_xml('<r><a>2024-03-01 09:00:00</a></r>') AS x;
--> string, string
--> |j|x|
--> |STRUCT<a: TIMESTAMP_NTZ>|STRUCT<a: TIMESTAMP_NTZ>|
RESET spark.sql.timestampType;

--file damaged/a.json {"n":1}\n
--file damaged/b.json.gz not gzip
--file damaged/c.json {"n":"x"}\n
SET spark.sql.files.ignoreCorruptFiles=true;
--> string, string
--> |key|value|
--> |spark.sql.files.ignoreCorruptFiles|true|
SELECT * FROM json.`${DIR}/damaged`;
--> string
--> |n|
--> |1|
--> |x|
CREATE TABLE columnar USING parquet LOCATION '${DIR}/columnar' AS SELECT 1 AS n;
--file columnar/a.parquet not Parquet, but long enough to have a footer
REFRESH TABLE columnar;
SELECT * FROM columnar;
--> int
--> |n|
--> |1|
RESET spark.sql.files.ignoreCorruptFiles;

-- The legacy parser: weeks, fields that must agree, zones, and the Julian calendar.
SET spark.sql.legacy.timeParserPolicy=LEGACY;
--> string, string
--> |key|value|
--> |spark.sql.legacy.timeParserPolicy|LEGACY|
SELECT text, pattern, CAST(to_timestamp(text, pattern) AS STRING) AS parsed FROM VALUES
  ('2024-3-1 and more', 'yyyy-MM-dd'), ('2024-02-30', 'yyyy-MM-dd'), ('0000-01-01', 'yyyy-MM-dd'), ('2024031', 'yyyyMMdd'),
  ('2024-03-01t09', "yyyy-MM-dd'T'HH"), ('2024-07-19', 'YYYY-MM-dd'), ('2024 12 5', 'YYYY ww u'), ('2024 53', 'YYYY ww'),
  ('2024 12 Tue', 'yyyy ww EEE'), ('2024-05 3 Monday', 'yyyy-MM W E'), ('2024-05 3 Mon', 'yyyy-MM F E'), ('2024-05 Sat', 'yyyy-MM E'),
  ('Fri 1 March 2024', 'EEE d MMM yyyy'), ('Sat 1 Mar 2024', 'EEE d MMM yyyy'), ('2024 61', 'yyyy D'), ('2024 61 02', 'yyyy D MM'),
  ('9:05pm', 'h:mma'), ('13 PM', 'hh a'), ('09 PM', 'HH a'), ('24', 'kk'), ('07.25', 'ss.SSS'), ('07.250000', 'ss.SSSSSS'),
  ('2024 PDT', 'yyyy z'), ('2024 CET', 'yyyy Z'), ('2024 GMT-3:30', 'yyyy z'), ('2024 -0330', 'yyyy z'), ('2024 -03:30', 'yyyy Z'),
  ('2024 -0330', 'yyyy X'), ('2024 -03:30', 'yyyy XXX'), ('2024 Asia/Tokyo', 'yyyy z'),
  ('1300-02-29', 'yyyy-MM-dd'), ('1582-10-09', 'yyyy-MM-dd'), ('144 BC', 'y G') AS t(text, pattern);
--> string, string, string
--> |text|pattern|parsed|
--> |0000-01-01|yyyy-MM-dd|NULL|
--> |07.250000|ss.SSSSSS|NULL|
--> |07.25|ss.SSS|1970-01-01 00:00:07.025|
--> |09 PM|HH a|NULL|
--> |13 PM|hh a|NULL|
--> |1300-02-29|yyyy-MM-dd|1300-03-01 00:00:00|
--> |144 BC|y G|-0143-01-01 00:00:00|
--> |1582-10-09|yyyy-MM-dd|NULL|
--> |2024 -0330|yyyy X|2024-01-01 03:00:00|
--> |2024 -0330|yyyy z|2024-01-01 03:30:00|
--> |2024 -03:30|yyyy XXX|2024-01-01 03:30:00|
--> |2024 -03:30|yyyy Z|NULL|
--> |2024 12 5|YYYY ww u|2024-03-22 00:00:00|
--> |2024 12 Tue|yyyy ww EEE|2024-03-19 00:00:00|
--> |2024 53|YYYY ww|NULL|
--> |2024 61 02|yyyy D MM|NULL|
--> |2024 61|yyyy D|2024-03-01 00:00:00|
--> |2024 Asia/Tokyo|yyyy z|NULL|
--> |2024 CET|yyyy Z|2023-12-31 23:00:00|
--> |2024 GMT-3:30|yyyy z|2024-01-01 03:30:00|
--> |2024 PDT|yyyy z|2024-01-01 07:00:00|
--> |2024-02-30|yyyy-MM-dd|NULL|
--> |2024-03-01t09|yyyy-MM-dd'T'HH|NULL|
--> |2024-05 3 Monday|yyyy-MM W E|2024-05-13 00:00:00|
--> |2024-05 3 Mon|yyyy-MM F E|2024-05-20 00:00:00|
--> |2024-05 Sat|yyyy-MM E|2024-05-04 00:00:00|
--> |2024-07-19|YYYY-MM-dd|2023-12-31 00:00:00|
--> |2024-3-1 and more|yyyy-MM-dd|2024-03-01 00:00:00|
--> |2024031|yyyyMMdd|2024-03-01 00:00:00|
--> |24|kk|1970-01-01 00:00:00|
--> |9:05pm|h:mma|1970-01-01 21:05:00|
--> |Fri 1 March 2024|EEE d MMM yyyy|2024-03-01 00:00:00|
--> |Sat 1 Mar 2024|EEE d MMM yyyy|NULL|
SELECT date_format(at, 'G y yy YYYY w W D F u E d S') AS written
FROM VALUES (TIMESTAMP '2024-12-30 01:02:03.045'), (TIMESTAMP '1200-03-01'), (TIMESTAMP '1582-10-09') AS t(at);
--> string
--> |written|
--> |AD 1200 00 1200 10 1 61 1 3 Wed 1 0|
--> |AD 1582 82 1582 40 1 278 1 5 Fri 15 0|
--> |AD 2024 24 2025 1 5 365 5 1 Mon 30 45|
SELECT to_timestamp_ntz('2024-3-1', 'yyyy-MM-dd') AS strict, to_timestamp_ntz('07.25', 'ss.SSS') AS fraction;
--> timestamp_ntz, timestamp_ntz
--> |strict|fraction|
--> |NULL|1970-01-01 00:00:07.25|
SELECT from_csv('30/02/2024,1/3/2024 25:00:07.250000,2024-03-01', 'a DATE, b TIMESTAMP, c DATE',
  map('dateFormat', 'dd/MM/yyyy', 'timestampFormat', 'dd/MM/yyyy HH:mm:ss.SSSSSS')) AS lenient,
  from_json('{"d":"2024-02-30"}', 'd DATE') AS carried;
--> struct<a:date,b:timestamp,c:date>, struct<d:date>
--> |lenient|carried|
--> |{2024-03-01, 2024-03-02 01:00:07.25, 2024-03-01}|{2024-03-01}|
SELECT to_csv(named_struct('a', TIMESTAMP '2024-03-01 09:00:07.123456'), map('timestampFormat', 'ss.SSSSS')) AS fraction,
  schema_of_csv('2024-03-01,2024-03-01 09:00:00,2024-03-01T09:00:00.000Z') AS inferred;
--> string, string
--> |fraction|inferred|
--> |07.12345|STRUCT<_c0: STRING, _c1: STRING, _c2: TIMESTAMP>|
SET spark.sql.session.timeZone=America/New_York;
--> string, string
--> |key|value|
--> |spark.sql.session.timeZone|America/New_York|
SELECT unix_timestamp('2024-03-10 02:30', 'yyyy-MM-dd HH:mm') AS skipped, unix_timestamp('2024-11-03 01:30', 'yyyy-MM-dd HH:mm') AS repeated,
  date_format(TIMESTAMP '1850-01-01', 'Z') AS old_offset;
--> bigint, bigint, string
--> |skipped|repeated|old_offset|
--> |NULL|1730615400|-0500|
