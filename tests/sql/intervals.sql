-- Fractions, signs and overflow of intervals.

SELECT INTERVAL 0.0000019 SECOND AS a, INTERVAL -0.0000019 SECOND AS b, INTERVAL '59.999999999' SECOND AS c;
--> interval second, interval second, interval second
--> |a|b|c|
--> |INTERVAL '00.000001' SECOND|INTERVAL '-00.000001' SECOND|INTERVAL '59.999999' SECOND|
SELECT INTERVAL '1 minute 2.1234569 seconds' AS a, INTERVAL 1 MINUTE -0.9999999 SECONDS AS b;
--> interval minute to second, interval minute to second
--> |a|b|
--> |INTERVAL '01:02.123456' MINUTE TO SECOND|INTERVAL '00:59.000001' MINUTE TO SECOND|
SELECT INTERVAL 1.1234567891 SECONDS;
--> error INVALID_INTERVAL_FORMAT
SELECT INTERVAL '1.1234567891' SECOND;
--> error INVALID_INTERVAL_FORMAT
SELECT INTERVAL '1:01.1234567891' MINUTE TO SECOND;
--> error INVALID_INTERVAL_FORMAT
SELECT INTERVAL '1:01.9999999' MINUTE TO SECOND AS a, INTERVAL '-0 0:0:0.0000019' DAY TO SECOND AS b;
--> interval minute to second, interval day to second
--> |a|b|
--> |INTERVAL '01:01.999999' MINUTE TO SECOND|INTERVAL '-0 00:00:00.000001' DAY TO SECOND|
SELECT INTERVAL '1:01.' MINUTE TO SECOND;
--> error INVALID_INTERVAL_FORMAT
SELECT INTERVAL 1.5 MINUTES;
--> error INVALID_INTERVAL_FORMAT
SELECT INTERVAL 1.5 MILLISECONDS;
--> error INVALID_INTERVAL_FORMAT
SELECT INTERVAL '1e2' SECOND;
--> error any
SELECT INTERVAL '.5 seconds' AS a, INTERVAL '1. seconds' AS b, INTERVAL '-.5 second' AS c;
--> interval second, interval second, interval second
--> |a|b|c|
--> |INTERVAL '00.5' SECOND|INTERVAL '01' SECOND|INTERVAL '-00.5' SECOND|
SELECT INTERVAL '- 2 days + 3 hours' AS a, INTERVAL -'-2' DAY AS b, INTERVAL '+ 1 year - 2 months' AS c;
--> interval day to hour, interval day, interval year to month
--> |a|b|c|
--> |INTERVAL '-1 21' DAY TO HOUR|INTERVAL '2' DAY|INTERVAL '0-10' YEAR TO MONTH|
SELECT INTERVAL '- 2' DAY;
--> interval day
--> |INTERVAL '-2' DAY|
--> |INTERVAL '-2' DAY|
SELECT INTERVAL '-106751991 04:00:54.775808' DAY TO SECOND AS a, INTERVAL '-178956970-8' YEAR TO MONTH AS b;
--> interval day to second, interval year to month
--> |a|b|
--> |INTERVAL '-106751991 04:00:54.775808' DAY TO SECOND|INTERVAL '-178956970-8' YEAR TO MONTH|
SELECT INTERVAL '-9223372036854.775808' SECOND AS a, INTERVAL '-2147483648' MONTH AS b;
--> interval second, interval month
--> |a|b|
--> |INTERVAL '-9223372036854.775808' SECOND|INTERVAL '-2147483648' MONTH|
SELECT INTERVAL '106751991 04:00:54.775808' DAY TO SECOND;
--> error any
SELECT s, string(try_cast(s AS INTERVAL)) AS i FROM VALUES ('+ 4 minutes'), ('1 day - 1.5 seconds'), ('-  2 weeks'), ('- -1 day'), ('-'), ('1.9999999 seconds'), ('1.1234567891 seconds'), ('1e1 seconds'), ('1.0 day'), ('interval interval 1 day'), ('interval'), ('1day'), ('. seconds'), ('2147483647 days'), ('2147483648 days'), ('INTERVAL\t1 Hour'), ('1 hourss') t(s);
--> string, string
--> |s|i|
--> |+ 4 minutes|4 minutes|
--> |-  2 weeks|-14 days|
--> |- -1 day|NULL|
--> |-|NULL|
--> |. seconds|NULL|
--> |1 day - 1.5 seconds|1 days -1.5 seconds|
--> |1 hourss|NULL|
--> |1.0 day|NULL|
--> |1.1234567891 seconds|NULL|
--> |1.9999999 seconds|1.999999 seconds|
--> |1day|NULL|
--> |1e1 seconds|NULL|
--> |2147483647 days|2147483647 days|
--> |2147483648 days|NULL|
--> |INTERVAL\t1 Hour|1 hours|
--> |interval interval 1 day|NULL|
--> |interval|NULL|
SELECT CAST('soon' AS INTERVAL);
--> interval
--> |CAST(soon AS INTERVAL)|
--> |NULL|
SELECT s, try_cast(s AS INTERVAL SECOND) AS i FROM VALUES ('1.9999999'), ('-1.0000019'), ('+1'), ('1.'), ('.5'), (' 1 '), ('INTERVAL -\'-1.5\' SECOND'), ('1.1234567891') t(s);
--> string, interval second
--> |s|i|
--> | 1|INTERVAL '01' SECOND|
--> |+1|INTERVAL '01' SECOND|
--> |-1.0000019|INTERVAL '-01.000001' SECOND|
--> |.5|NULL|
--> |1.1234567891|NULL|
--> |1.9999999|INTERVAL '01.999999' SECOND|
--> |1.|NULL|
--> |INTERVAL -'-1.5' SECOND|INTERVAL '01.5' SECOND|
SELECT s, try_cast(s AS INTERVAL YEAR TO MONTH) AS i FROM VALUES ('-1-2'), ('+1-11'), ('1-12'), ('- 1-2'), ('interval -\'1-2\' year to month'), ('1') t(s);
--> string, interval year to month
--> |s|i|
--> |+1-11|INTERVAL '1-11' YEAR TO MONTH|
--> |- 1-2|NULL|
--> |-1-2|INTERVAL '-1-2' YEAR TO MONTH|
--> |1-12|NULL|
--> |1|NULL|
--> |interval -'1-2' year to month|INTERVAL '-1-2' YEAR TO MONTH|
SELECT n, CAST(n AS INTERVAL DAY) AS d, CAST(n AS INTERVAL DAY TO HOUR) AS h, CAST(n AS INTERVAL MINUTE) AS m, CAST(n AS INTERVAL SECOND) AS s, CAST(n AS INTERVAL YEAR) AS y, CAST(n AS INTERVAL MONTH) AS mo FROM VALUES (2.5), (-2.5), (1.9999995), (0.99999999999999), (-0.0000005) t(n);
--> decimal(15,14), interval day, interval day to hour, interval minute, interval second, interval year, interval month
--> |n|d|h|m|s|y|mo|
--> |-0.00000050000000|INTERVAL '-0' DAY|INTERVAL '-0 00' DAY TO HOUR|INTERVAL '-00' MINUTE|INTERVAL '-00.000001' SECOND|INTERVAL '0' YEAR|INTERVAL '0' MONTH|
--> |-2.50000000000000|INTERVAL '-2' DAY|INTERVAL '-0 02' DAY TO HOUR|INTERVAL '-02' MINUTE|INTERVAL '-02.5' SECOND|INTERVAL '-2' YEAR|INTERVAL '-3' MONTH|
--> |0.99999999999999|INTERVAL '1' DAY|INTERVAL '0 01' DAY TO HOUR|INTERVAL '01' MINUTE|INTERVAL '01' SECOND|INTERVAL '1' YEAR|INTERVAL '1' MONTH|
--> |1.99999950000000|INTERVAL '1' DAY|INTERVAL '0 01' DAY TO HOUR|INTERVAL '01' MINUTE|INTERVAL '02' SECOND|INTERVAL '2' YEAR|INTERVAL '2' MONTH|
--> |2.50000000000000|INTERVAL '2' DAY|INTERVAL '0 02' DAY TO HOUR|INTERVAL '02' MINUTE|INTERVAL '02.5' SECOND|INTERVAL '2' YEAR|INTERVAL '3' MONTH|
SELECT CAST(CAST(2.75 AS INTERVAL HOUR) AS INTERVAL HOUR TO SECOND) AS a, CAST(2.75 AS INTERVAL HOUR) = INTERVAL 2 HOURS AS b, TIMESTAMP '2020-01-01 00:00:00' + CAST(2.75 AS INTERVAL HOUR) AS c, CAST(CAST(2.75 AS INTERVAL HOUR) AS DECIMAL(5, 2)) AS d;
--> interval hour to second, boolean, timestamp, decimal(5,2)
--> |a|b|c|d|
--> |INTERVAL '02:45:00' HOUR TO SECOND|false|2020-01-01 02:45:00|2.00|
SELECT CAST(CAST(1.5 AS INTERVAL YEAR) AS INTERVAL MONTH) AS a, DATE '2020-01-01' + CAST(1.5 AS INTERVAL DAY) AS b;
--> interval month, date
--> |a|b|
--> |INTERVAL '18' MONTH|2020-01-02|
SELECT CAST(INTERVAL '1.75' SECOND AS INT) AS a, CAST(INTERVAL '-1.75' SECOND AS DECIMAL(3, 1)) AS b, CAST(INTERVAL '-1 23' DAY TO HOUR AS INTERVAL DAY) AS c;
--> int, decimal(3,1), interval day
--> |a|b|c|
--> |1|-1.8|INTERVAL '-1' DAY|
SELECT INTERVAL 1 MONTH * 0.5 AS a, INTERVAL -1 MONTH * 0.5D AS b, INTERVAL -3 MONTH / 2 AS c, INTERVAL -1 MICROSECOND * 0.5D AS d, INTERVAL -3 MICROSECOND / 2.0 AS e;
--> interval year to month, interval year to month, interval year to month, interval day to second, interval day to second
--> |a|b|c|d|e|
--> |INTERVAL '0-1' YEAR TO MONTH|INTERVAL '-0-1' YEAR TO MONTH|INTERVAL '-0-2' YEAR TO MONTH|INTERVAL '-0 00:00:00.000001' DAY TO SECOND|INTERVAL '-0 00:00:00.000002' DAY TO SECOND|
SELECT string(make_interval(0, 1, 0, 1, 0, 0, 0.000001) * -0.5) AS a, string(make_interval(0, 3, 0, 3, 0, 0, 0.000003) / -2) AS b;
--> string, string
--> |a|b|
--> |-12 hours|-1 months -1 days -12 hours -0.000001 seconds|
SET spark.sql.ansi.enabled = false;
--> string, string
--> |key|value|
--> |spark.sql.ansi.enabled|false|
SELECT CAST('soon' AS INTERVAL) IS NULL AS a;
--> boolean
--> |a|
--> |true|
SELECT CAST('soon' AS INTERVAL DAY);
--> error INVALID_INTERVAL_FORMAT
SELECT CAST('1-13' AS INTERVAL YEAR TO MONTH);
--> error INVALID_INTERVAL_FORMAT
SELECT CAST('999999999' AS INTERVAL YEAR);
--> error INVALID_INTERVAL_FORMAT
SELECT CAST(INTERVAL 40000 HOURS AS SMALLINT);
--> error CAST_OVERFLOW
SELECT CAST(array(INTERVAL 200 YEARS) AS ARRAY<TINYINT>);
--> error CAST_OVERFLOW
SELECT CAST(INTERVAL 200 YEARS AS DECIMAL(2, 0));
--> error NUMERIC_VALUE_OUT_OF_RANGE
SELECT CAST(INTERVAL 200 SECONDS AS DECIMAL(2, 0));
--> error NUMERIC_VALUE_OUT_OF_RANGE
SELECT CAST(2147483647 AS INTERVAL YEAR);
--> error CAST_OVERFLOW
SELECT CAST(9223372036854775807 AS INTERVAL DAY);
--> error CAST_OVERFLOW
SELECT CAST(99999999999999999999.5 AS INTERVAL SECOND);
--> error CAST_OVERFLOW
SELECT try_cast(INTERVAL 200 YEARS AS TINYINT) AS a, try_cast(2147483647 AS INTERVAL YEAR) AS b, try_cast('x' AS INTERVAL DAY) AS c;
--> tinyint, interval year, interval day
--> |a|b|c|
--> |NULL|NULL|NULL|
CREATE TEMP VIEW ends AS SELECT INTERVAL '-2147483648' MONTH AS m, INTERVAL '-106751991 04:00:54.775808' DAY TO SECOND AS s;
SELECT m - INTERVAL 1 MONTH FROM ends;
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT s + s FROM ends;
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT s - INTERVAL 1 SECOND FROM ends;
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT -m FROM ends;
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT -s FROM ends;
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT abs(m) FROM ends;
--> error ARITHMETIC_OVERFLOW
SELECT abs(s) FROM ends;
--> error ARITHMETIC_OVERFLOW
SELECT m * 2 FROM ends;
--> error any
SELECT s * 2 FROM ends;
--> error any
SELECT m / -1 FROM ends;
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT s / 0 FROM ends;
--> error INTERVAL_DIVIDED_BY_ZERO
SELECT m * double('NaN') FROM ends;
--> error any
SELECT m div INTERVAL 0 MONTH FROM ends;
--> bigint
--> |(m div INTERVAL '0' MONTH)|
--> |NULL|
SELECT s div INTERVAL -1 MICROSECOND FROM ends;
--> bigint
--> |(s div INTERVAL '-00.000001' SECOND)|
--> |-9223372036854775808|
SELECT sum(m) FROM ends, range(2);
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT sum(s) FROM ends, range(2);
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT avg(m) FROM ends, range(2);
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT try_sum(m), try_avg(s) FROM ends, range(2);
--> interval month, interval day to second
--> |try_sum(m)|try_avg(s)|
--> |NULL|NULL|
SELECT try_add(m, m), try_subtract(s, INTERVAL 1 DAY), try_multiply(m, 2), try_divide(s, 0) FROM ends;
--> interval month, interval day to second, interval year to month, interval day to second
--> |try_add(m, m)|try_subtract(s, INTERVAL '1' DAY)|try_multiply(m, 2)|try_divide(s, 0)|
--> |NULL|NULL|NULL|NULL|
SELECT make_ym_interval(2147483647);
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT make_dt_interval(2147483647);
--> error INTERVAL_ARITHMETIC_OVERFLOW
SET spark.sql.ansi.enabled = true;
--> string, string
--> |key|value|
--> |spark.sql.ansi.enabled|true|
SELECT sum(m) FROM ends, range(2);
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT -m FROM ends;
--> error INTERVAL_ARITHMETIC_OVERFLOW
SELECT CAST('soon' AS INTERVAL DAY);
--> error INVALID_INTERVAL_FORMAT

SELECT typeof(DATE '2020-01-01' + NULL) AS a, typeof(NULL + DATE '2020-01-01') AS b, typeof(DATE '2020-01-01' - NULL) AS c, typeof(NULL - DATE '2020-01-01') AS d;
--> string, string, string, string
--> |a|b|c|d|
--> |timestamp|timestamp|interval day|interval day|
SELECT DATE '2020-01-01' + NULL, NULL + DATE '2020-01-01', DATE '2020-01-01' - NULL;
--> timestamp, timestamp, interval day
--> |DATE '2020-01-01' + NULL|DATE '2020-01-01' + NULL|(DATE '2020-01-01' - NULL)|
--> |NULL|NULL|NULL|
SELECT TIMESTAMP '2020-01-01' + NULL, NULL + TIMESTAMP '2020-01-01', TIMESTAMP '2020-01-01' - NULL, NULL - TIMESTAMP '2020-01-01', NULL + TIMESTAMP_NTZ '2020-01-01';
--> timestamp, timestamp, interval day to second, interval day to second, timestamp_ntz
--> |TIMESTAMP '2020-01-01 00:00:00' + NULL|TIMESTAMP '2020-01-01 00:00:00' + NULL|(TIMESTAMP '2020-01-01 00:00:00' - NULL)|(NULL - TIMESTAMP '2020-01-01 00:00:00')|TIMESTAMP_NTZ '2020-01-01 00:00:00' + NULL|
--> |NULL|NULL|NULL|NULL|NULL|
SELECT INTERVAL 1 DAY + NULL, NULL + INTERVAL 1 MONTH, NULL - INTERVAL 1 DAY, INTERVAL 1 DAY * NULL, date_add(DATE '2020-01-01', NULL);
--> interval day, interval month, interval day, interval day to second, date
--> |(INTERVAL '1' DAY + NULL)|(NULL + INTERVAL '1' MONTH)|(NULL - INTERVAL '1' DAY)|(INTERVAL '1' DAY * NULL)|date_add(DATE '2020-01-01', NULL)|
--> |NULL|NULL|NULL|NULL|NULL|

SET spark.sql.session.timeZone = Europe/Berlin;
--> string, string
--> |key|value|
--> |spark.sql.session.timeZone|Europe/Berlin|
SELECT sequence(DATE '2023-03-24', DATE '2023-03-30', INTERVAL '1 23' DAY TO HOUR) AS s;
--> array<date>
--> |s|
--> |[2023-03-24, 2023-03-25, 2023-03-27, 2023-03-29]|
SELECT sequence(DATE '2023-10-27', DATE '2023-11-02', make_interval(0, 0, 0, 1, 12)) AS s;
--> array<date>
--> |s|
--> |[2023-10-27, 2023-10-28, 2023-10-29, 2023-10-31, 2023-11-02]|
SELECT sequence(DATE '2023-03-25', DATE '2023-03-28', make_interval(0, 0, 0, 1, 23)) AS s;
--> array<date>
--> |s|
--> |[2023-03-25, 2023-03-27]|
SELECT sequence(DATE '2023-03-28', DATE '2023-03-22', make_interval(0, 0, 0, -1, -1)) AS s;
--> array<date>
--> |s|
--> |[2023-03-28, 2023-03-26, 2023-03-25, 2023-03-24, 2023-03-23, 2023-03-22]|
SELECT sequence(DATE '2023-03-25', DATE '2023-03-27', INTERVAL '0 12' DAY TO HOUR) AS s;
--> error any
SELECT sequence(DATE '2023-03-25', DATE '2023-03-27', make_interval(0, 0, 0, 0, 24)) AS s;
--> error any
SELECT sequence(DATE '2023-01-31', DATE '2023-04-30', INTERVAL 1 MONTH) AS s, sequence(DATE '2023-03-25', DATE '2023-03-27') AS t;
--> array<date>, array<date>
--> |s|t|
--> |[2023-01-31, 2023-02-28, 2023-03-31, 2023-04-30]|[2023-03-25, 2023-03-26, 2023-03-27]|
SELECT sequence(TIMESTAMP '2023-03-25 00:00:00', TIMESTAMP '2023-03-29 00:00:00', INTERVAL '1 23' DAY TO HOUR) AS s;
--> array<timestamp>
--> |s|
--> |[2023-03-25 00:00:00, 2023-03-27 00:00:00, 2023-03-28 22:00:00]|
SELECT sequence(TIMESTAMP '2023-03-25 00:00:00', TIMESTAMP '2023-03-27 00:00:00', INTERVAL 13 HOURS) AS s;
--> array<timestamp>
--> |s|
--> |[2023-03-25 00:00:00, 2023-03-25 13:00:00, 2023-03-26 03:00:00, 2023-03-26 16:00:00]|
SELECT sequence(TIMESTAMP '2023-03-25 12:00:00', TIMESTAMP '2023-03-27 12:00:00', make_interval(0, 0, 0, 0, 24)) AS s;
--> array<timestamp>
--> |s|
--> |[2023-03-25 12:00:00, 2023-03-26 13:00:00]|
SELECT sequence(TIMESTAMP_NTZ '2023-03-25 00:00:00', TIMESTAMP_NTZ '2023-03-29 00:00:00', INTERVAL '1 23' DAY TO HOUR) AS s;
--> array<timestamp_ntz>
--> |s|
--> |[2023-03-25 00:00:00, 2023-03-26 23:00:00, 2023-03-28 22:00:00]|
SELECT to_timestamp_ntz('2023-06-01 10:00 +03:00', 'yyyy-MM-dd HH:mm XXX') AS a;
--> timestamp_ntz
--> |a|
--> |2023-06-01 10:00:00|
SELECT to_timestamp_ntz('2023-06-01 10:00:00+03:00') AS a;
--> timestamp_ntz
--> |a|
--> |2023-06-01 10:00:00|
SET spark.sql.timestampType = TIMESTAMP_NTZ;
--> string, string
--> |key|value|
--> |spark.sql.timestampType|TIMESTAMP_NTZ|
SELECT to_timestamp('2023-06-01 10:00 +03:00', 'yyyy-MM-dd HH:mm XXX') AS a, try_to_timestamp('2023-06-01 23:00 UTC', 'yyyy-MM-dd HH:mm z') AS b;
--> timestamp_ntz, timestamp_ntz
--> |a|b|
--> |2023-06-01 10:00:00|2023-06-01 23:00:00|
SELECT to_date('2023-06-01 23:00 UTC', 'yyyy-MM-dd HH:mm z') AS a, unix_timestamp('2023-06-01 23:00 UTC', 'yyyy-MM-dd HH:mm z') AS b;
--> date, bigint
--> |a|b|
--> |2023-06-02|1685660400|
SELECT make_timestamp(2023, 6, 1, 10, 0, 0, 'Asia/Kolkata') AS a, try_make_timestamp(2023, 6, 1, 10, 0, 0, 'Asia/Kolkata') AS b;
--> timestamp_ntz, timestamp_ntz
--> |a|b|
--> |2023-06-01 10:00:00|2023-06-01 10:00:00|
SELECT make_timestamp(DATE '2023-06-01', TIME '10:00:00', 'Asia/Kolkata') AS a, make_timestamp(DATE '2023-06-01', TIME '10:00:00') AS b, make_timestamp(DATE '2023-06-01') AS c;
--> timestamp, timestamp, timestamp
--> |a|b|c|
--> |2023-06-01 06:30:00|2023-06-01 10:00:00|2023-06-01 00:00:00|
SELECT try_make_timestamp(DATE '2023-06-01', TIME '10:00:00', 'Asia/Kolkata') AS a, try_make_timestamp(DATE '2023-06-01', TIME '10:00:00') AS b, try_make_timestamp(DATE '2023-06-01') AS c;
--> timestamp, timestamp, timestamp
--> |a|b|c|
--> |2023-06-01 06:30:00|2023-06-01 10:00:00|2023-06-01 00:00:00|
SELECT make_timestamp(2023, 6, 1, 10, 0, 0, NULL) AS a;
--> timestamp_ntz
--> |a|
--> |NULL|
SELECT typeof(DATE '2020-01-01' + NULL) AS a, typeof(DATE '2020-01-01' + INTERVAL 1 HOUR) AS b, typeof(to_timestamp(1)) AS c;
--> string, string, string
--> |a|b|c|
--> |timestamp|timestamp|timestamp_ntz|
