-- Operators, casts and scalar functions, over columns so that nothing is folded.
CREATE TEMP VIEW v AS VALUES (7, 2L, 2.5D, 12.345, 'Honey bee', DATE'2024-01-31', TIMESTAMP'2024-03-10 01:30:15.25'),
  (-7, 0L, -0.125D, -0.005, ' żółć 蜂 ', DATE'1500-02-28', TIMESTAMP'1969-12-31 23:59:59.5'), (NULL, NULL, NULL, NULL, NULL, NULL, NULL), (0, -3L, 1e10, 0.000, '', DATE'9999-12-01', TIMESTAMP'2000-01-01 00:00:00') AS t(i, l, d, n, s, day, ts);
SELECT i + l, i - 1, i * d, i / 2, i div 2, i % 3, pmod(i, 3), -i, abs(d), i & 3, i << 1 FROM v;
--> bigint, int, double, double, bigint, int, int, int, double, int, int
--> |(i + l)|(i - 1)|(i * d)|(i / 2)|(i div 2)|(i % 3)|pmod(i, 3)|(- i)|abs(d)|(i & 3)|(i << 1)|
--> |-3|-1|0.0|0.0|0|0|0|0|1.0E10|0|0|
--> |-7|-8|0.875|-3.5|-3|-1|2|7|0.125|1|-14|
--> |9|6|17.5|3.5|3|1|1|-7|2.5|3|14|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT n + i, n * n, n / 3, n % 2, n - 0.5, n * d, n div 1, -n FROM v;
--> decimal(14,3), decimal(11,6), decimal(8,6), decimal(4,3), decimal(6,3), double, bigint, decimal(5,3)
--> |(n + i)|(n * n)|(n / 3)|(n % 2)|(n - 0.5)|(n * d)|(n div 1)|(- n)|
--> |-7.005|0.000025|-0.001667|-0.005|-0.505|6.25E-4|0|0.005|
--> |0.000|0.000000|0.000000|0.000|-0.500|0.0|0|0.000|
--> |19.345|152.399025|4.115000|0.345|11.845|30.8625|12|-12.345|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT round(n, 2), round(n), round(d, 2), round(i, -1), floor(n), ceil(n), floor(d), ceil(i), sqrt(d), pow(i, 2), ln(i), sign(d) FROM v;
--> decimal(5,2), decimal(3,0), double, int, decimal(3,0), decimal(3,0), bigint, bigint, double, double, double, double
--> |round(n, 2)|round(n, 0)|round(d, 2)|round(i, -1)|FLOOR(n)|CEIL(n)|FLOOR(d)|CEIL(i)|SQRT(d)|pow(i, 2)|ln(i)|sign(d)|
--> |-0.01|0|-0.13|-10|-1|0|-1|-7|NaN|49.0|NULL|-1.0|
--> |0.00|0|1.0E10|0|0|0|10000000000|0|100000.0|0.0|NULL|1.0|
--> |12.35|12|2.5|10|12|13|2|7|1.5811388300841898|49.0|1.9459101490553132|1.0|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT i FROM v WHERE l <> 0 AND i / l > 1;
--> int
--> |i|
--> |7|
SELECT i, l = 0 OR i / l > 1, CASE WHEN l <> 0 THEN i div l END, try_divide(i, l), coalesce(i, 1 / l) FROM v;
--> int, boolean, bigint, double, double
--> |i|((l = 0) OR ((i / l) > 1))|CASE WHEN (NOT (l = 0)) THEN (i div l) END|try_divide(i, l)|coalesce(i, (1 / l))|
--> |-7|true|NULL|NULL|-7.0|
--> |0|false|0|-0.0|0.0|
--> |7|true|3|3.5|7.0|
--> |NULL|NULL|NULL|NULL|NULL|
SELECT i FROM (SELECT * FROM v WHERE l <> 0) WHERE 10 / l < 0;
--> int
--> |i|
--> |0|
SELECT i / l FROM v;
--> error DIVIDE_BY_ZERO
SELECT i % l FROM v;
--> error REMAINDER_BY_ZERO
SELECT i * 2147483647 FROM v;
--> error ARITHMETIC_OVERFLOW
SELECT -(-2147483648), 1;
--> error ARITHMETIC_OVERFLOW
SELECT CASE WHEN i > 100 THEN 1 / 0 ELSE 1 END, if(i > 100, CAST('x' AS INT), 2) FROM v;
--> double, int
--> |CASE WHEN (i > 100) THEN (1 / 0) ELSE 1 END|(IF((i > 100), CAST(x AS INT), 2))|
--> |1.0|2|
--> |1.0|2|
--> |1.0|2|
--> |1.0|2|
SELECT i IN (7, 0), i NOT IN (7, NULL), i IN (l, 7), s IN ('', 'a', 'b', 'c'), n IN (12.345, 0), d IN (2.5, 1), day IN ('2024-01-31') FROM v;
--> boolean, boolean, boolean, boolean, boolean, boolean, boolean
--> |(i IN (7, 0))|(NOT (i IN (7, NULL)))|(i IN (l, 7))|(s IN (, a, b, c))|(n IN (12.345, 0))|(d IN (2.5, 1))|(day IN (2024-01-31))|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|
--> |false|NULL|false|false|false|false|false|
--> |true|NULL|false|true|true|false|false|
--> |true|false|true|false|true|true|true|
SELECT i FROM v WHERE i NOT IN (1, 2, 3, 4) AND i NOT IN (7, 8, 9, 10);
--> int
--> |i|
--> |-7|
--> |0|
SELECT i IN (1, 2, 3, 4) AND i IN (5, 6, 7, 8) AS never, i = 1 AND i = 2 AS both, d * 0 AS zero, i = i AS same FROM v;
--> boolean, boolean, double, boolean
--> |never|both|zero|same|
--> |NULL|NULL|NULL|NULL|
--> |false|false|-0.0|true|
--> |false|false|0.0|true|
--> |false|false|0.0|true|
SELECT i BETWEEN -7 AND l, i <=> NULL, i IS DISTINCT FROM 7, (i > 0) IS NOT TRUE, n > 12.3449, n = 0, l < 2.5 AS small, i = '7', day > '2000-01-01', ts < day FROM v;
--> boolean, boolean, boolean, boolean, boolean, boolean, boolean, boolean, boolean, boolean
--> |between(i, -7, l)|(i <=> NULL)|(NOT (i <=> 7))|(NOT ((i > 0) <=> true))|(n > 12.3449)|(n = 0)|small|(i = 7)|(day > 2000-01-01)|(ts < day)|
--> |NULL|true|true|true|NULL|NULL|NULL|NULL|NULL|NULL|
--> |false|false|false|false|true|false|true|true|true|false|
--> |false|false|true|true|false|true|true|false|true|true|
--> |true|false|true|true|false|false|true|false|false|false|
SELECT nvl(i, d), nullif(i, 7), nvl2(i, s, 'none'), greatest(i, l, n), least(s, 'I'), CASE i WHEN 7 THEN 'seven' WHEN 0 THEN NULL ELSE s END FROM v;
--> double, int, string, decimal(23,3), string, string
--> |nvl(i, d)|nullif(i, 7)|nvl2(i, s, none)|greatest(i, l, n)|least(s, I)|CASE WHEN (i = 7) THEN seven WHEN (i = 0) THEN NULL ELSE s END|
--> |-7.0|-7| żółć 蜂|0.000| żółć 蜂| żółć 蜂|
--> |0.0|0||0.000||NULL|
--> |7.0|NULL|Honey bee|12.345|Honey bee|seven|
--> |NULL|NULL|none|NULL|I|NULL|
SELECT upper(s), lower(s), length(s), trim(s), ltrim(s), rtrim(s), trim(BOTH 'He ' FROM s), s || i, concat(s, '-', n), hex(s), hex(i) FROM v;
--> string, string, int, string, string, string, string, string, string, string, string
--> |upper(s)|lower(s)|length(s)|trim(s)|ltrim(s)|rtrim(s)|TRIM(BOTH He  FROM s)|concat(s, i)|concat(s, -, n)|hex(s)|hex(i)|
--> | ŻÓŁĆ 蜂| żółć 蜂|8|żółć 蜂|żółć 蜂| żółć 蜂|żółć 蜂| żółć 蜂 -7| żółć 蜂 --0.005|20C5BCC3B3C582C48720E89C8220|FFFFFFFFFFFFFFF9|
--> |HONEY BEE|honey bee|9|Honey bee|Honey bee|Honey bee|oney b|Honey bee7|Honey bee-12.345|486F6E657920626565|7|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
--> |||0|||||0|-0.000||0|
SELECT substr(s, 2, 3), substr(s, -3), substr(s, 0, 2), substr(s, i, l), substr(s, -20, 14), left(s, i), right(s, i), lpad(s, i, '*'), rpad(s, 11, 'ab'), lpad(s, 11, '') FROM v;
--> string, string, string, string, string, string, string, string, string, string
--> |substr(s, 2, 3)|substr(s, -3, 2147483647)|substr(s, 0, 2)|substr(s, i, l)|substr(s, -20, 14)|left(s, i)|right(s, i)|lpad(s, i, *)|rpad(s, 11, ab)|lpad(s, 11, )|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
--> |one|bee|Ho|be|Hon|Honey b|ney bee|Honey b|Honey beeab|Honey bee|
--> |||||||||abababababa||
--> |żół| 蜂| ż|| ż|||| żółć 蜂 aba| żółć 蜂|
SELECT replace(s, 'e', 'E'), replace(s, '', 'x'), repeat(s, l), instr(s, 'e'), instr(s, ''), position('ó' IN s), startswith(s, 'Ho'), endswith(s, ''), contains(s, '蜂') FROM v;
--> string, string, string, int, int, int, boolean, boolean, boolean
--> |replace(s, e, E)|replace(s, , x)|repeat(s, l)|instr(s, e)|instr(s, )|locate(ó, s, 1)|startswith(s, Ho)|endswith(s, )|contains(s, 蜂)|
--> | żółć 蜂| żółć 蜂||0|1|3|false|true|true|
--> |HonEy bEE|Honey bee|Honey beeHoney bee|4|1|0|true|true|false|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
--> ||||0|1|0|false|true|false|
SELECT s LIKE 'H%e', s LIKE '%蜂_', s NOT LIKE '%', s ILIKE 'honey%', s LIKE ANY ('', '%y%') AS any, s RLIKE '^\\w+ ', split(s, 'e'), split(s, ' ', 2), split(s, '') FROM v;
--> boolean, boolean, boolean, boolean, boolean, boolean, array<string>, array<string>, array<string>
--> |s LIKE H%e|s LIKE %蜂_|(NOT s LIKE %)|ilike(s, honey%)|any|RLIKE(s, ^\w+ )|split(s, e, -1)|split(s,  , 2)|split(s, , -1)|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
--> |false|false|false|false|true|false|[]|[]|[]|
--> |false|true|false|false|false|false|[ żółć 蜂 ]|[, żółć 蜂 ]|[ , ż, ó, ł, ć,  , 蜂,  ]|
--> |true|false|false|true|true|true|[Hon, y b, , ]|[Honey, bee]|[H, o, n, e, y,  , b, e, e]|
SELECT x LIKE 'a\\%', x LIKE 'a!_%' ESCAPE '!', x LIKE '%\\\\%', x LIKE 'a_b', x LIKE x FROM VALUES ('a%'), ('a_b'), ('a\\\\b'), ('a\nb') t(x);
--> boolean, boolean, boolean, boolean, boolean
--> |x LIKE a\%|x LIKE a!_% ESCAPE '!'|x LIKE %\\%|x LIKE a_b|x LIKE x|
--> |false|false|false|true|true|
--> |false|false|true|false|false|
--> |false|true|false|true|true|
--> |true|false|false|false|true|
SELECT year(day), quarter(day), month(day), day(day), dayofweek(day), dayofyear(day), weekofyear(day), last_day(day), hour(ts), extract(SECOND FROM ts) FROM v;
--> int, int, int, int, int, int, int, date, int, decimal(8,6)
--> |year(day)|quarter(day)|month(day)|day(day)|dayofweek(day)|dayofyear(day)|weekofyear(day)|last_day(day)|hour(ts)|extract(SECOND FROM ts)|
--> |1500|1|2|28|4|59|9|1500-02-28|23|59.500000|
--> |2024|1|1|31|4|31|5|2024-01-31|1|15.250000|
--> |9999|4|12|1|4|335|48|9999-12-31|0|0.000000|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT day + 1, date_sub(day, i), datediff(day, '2024-01-01'), add_months(day, 1), day - INTERVAL 1 YEAR, day + INTERVAL '2' DAY, day - DATE'2024-01-01' FROM v;
--> date, date, int, date, date, date, interval day
--> |date_add(day, 1)|date_sub(day, i)|datediff(day, 2024-01-01)|add_months(day, 1)|day - INTERVAL '1' YEAR|date_add(day, extractansiintervaldays(INTERVAL '2' DAY))|(day - DATE '2024-01-01')|
--> |1500-03-01|1500-03-07|-191329|1500-03-28|1499-02-28|1500-03-02|INTERVAL '-191329' DAY|
--> |2024-02-01|2024-01-24|30|2024-02-29|2023-01-31|2024-02-02|INTERVAL '30' DAY|
--> |9999-12-02|9999-12-01|2913143|+10000-01-01|9998-12-01|9999-12-03|INTERVAL '2913143' DAY|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT ts + INTERVAL 1 MONTH, ts - INTERVAL '1 02:03' DAY TO MINUTE, ts - TIMESTAMP'2000-01-01', INTERVAL 90 MINUTES * i, INTERVAL 1 YEAR / 5 FROM v;
--> timestamp, timestamp, interval day to second, interval day to second, interval year to month
--> |ts + INTERVAL '1' MONTH|ts - INTERVAL '1 02:03' DAY TO MINUTE|(ts - TIMESTAMP '2000-01-01 00:00:00')|(INTERVAL '90' MINUTE * i)|(INTERVAL '1' YEAR / 5)|
--> |1970-01-31 23:59:59.5|1969-12-30 21:56:59.5|INTERVAL '-10957 00:00:00.5' DAY TO SECOND|INTERVAL '-0 10:30:00' DAY TO SECOND|INTERVAL '0-2' YEAR TO MONTH|
--> |2000-02-01 00:00:00|1999-12-30 21:57:00|INTERVAL '0 00:00:00' DAY TO SECOND|INTERVAL '0 00:00:00' DAY TO SECOND|INTERVAL '0-2' YEAR TO MONTH|
--> |2024-04-10 01:30:15.25|2024-03-08 23:27:15.25|INTERVAL '8835 01:30:15.25' DAY TO SECOND|INTERVAL '0 10:30:00' DAY TO SECOND|INTERVAL '0-2' YEAR TO MONTH|
--> |NULL|NULL|NULL|NULL|INTERVAL '0-2' YEAR TO MONTH|
SELECT CAST(d AS STRING), CAST(n AS INT), CAST(d AS DECIMAL(13,2)), CAST(i AS BOOLEAN), CAST(ts AS DATE), CAST(ts AS BIGINT), CAST(day AS TIMESTAMP), CAST(n AS FLOAT), CAST(s AS BINARY) FROM v;
--> string, int, decimal(13,2), boolean, date, bigint, timestamp, float, binary
--> |d|n|d|i|ts|ts|day|n|s|
--> |-0.125|0|-0.13|true|1969-12-31|-1|1500-02-28 00:00:00|-0.005|[20 C5 BC C3 B3 C5 82 C4 87 20 E8 9C 82 20]|
--> |1.0E10|0|10000000000.00|false|2000-01-01|946684800|9999-12-01 00:00:00|0.0|[]|
--> |2.5|12|2.50|true|2024-03-10|1710034215|2024-01-31 00:00:00|12.345|[48 6F 6E 65 79 20 62 65 65]|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT x, try_cast(x AS INT) AS i, try_cast(x AS DOUBLE) AS d, try_cast(x AS DECIMAL(4,1)) AS n, try_cast(x AS BOOLEAN) AS b, try_cast(x AS DATE) AS day
FROM VALUES (' 12 '), ('1.55'), ('1e2'), ('+1'), ('inf'), ('1d'), ('.'), ('2020-1'), ('99999999999'), ('No'), ('2020-02-30') t(x);
--> string, int, double, decimal(4,1), boolean, date
--> |x|i|d|n|b|day|
--> | 12|12|12.0|12.0|NULL|NULL|
--> |+1|1|1.0|1.0|NULL|NULL|
--> |.|NULL|NULL|NULL|NULL|NULL|
--> |1.55|NULL|1.55|1.6|NULL|NULL|
--> |1d|NULL|1.0|NULL|NULL|NULL|
--> |1e2|NULL|100.0|100.0|NULL|NULL|
--> |2020-02-30|NULL|NULL|NULL|NULL|NULL|
--> |2020-1|NULL|NULL|NULL|NULL|2020-01-01|
--> |99999999999|NULL|9.9999999999E10|NULL|NULL|NULL|
--> |No|NULL|NULL|NULL|false|NULL|
--> |inf|NULL|Infinity|NULL|NULL|NULL|
SELECT CAST(s AS INT) FROM v;
--> error CAST_INVALID_INPUT
SELECT CAST(d AS INT) FROM v;
--> error CAST_OVERFLOW
SELECT 1Y, 1S, 1L, 1.5F, 1.5D, 1.50BD, 2147483648, 9223372036854775808, .5, 1e3, 'a' "b", r'\n', 'it\'s \u00e9', X'0A', TRUE;
--> tinyint, smallint, bigint, float, double, decimal(3,2), bigint, decimal(19,0), decimal(1,1), double, string, string, string, binary, boolean
--> |1|1|1|1.5|1.5|1.50|2147483648|9223372036854775808|0.5|1000.0|ab|\n|it's é|X'0A'|true|
--> |1|1|1|1.5|1.5|1.50|2147483648|9223372036854775808|0.5|1000.0|ab|\n|it's é|[0A]|true|
SELECT i + day FROM v WHERE i = 7;
--> date
--> |date_add(day, i)|
--> |2024-02-07|
SELECT s + day FROM v;
--> error DATATYPE_MISMATCH
SELECT i AND true FROM v;
--> error DATATYPE_MISMATCH
SELECT upper() FROM v;
--> error WRONG_NUM_ARGS
SELECT uper(s) FROM v;
--> error UNRESOLVED_ROUTINE
SELECT DATE'2024-13-01';
--> error INVALID_TYPED_LITERAL
SELECT floor(d * 1e100) FROM v;
--> error ARITHMETIC_OVERFLOW
SELECT greatest(i, s) FROM v;
--> error DATATYPE_MISMATCH
SELECT day - NULL, ts - NULL, 0.00000001 FROM v WHERE i = 7;
--> interval day, interval day to second, decimal(8,8)
--> |(day - NULL)|(ts - NULL)|1E-8|
--> |NULL|NULL|0.00000001|
SET spark.sql.ansi.enabled=false;
--> string, string
--> |key|value|
--> |spark.sql.ansi.enabled|false|
SELECT CAST(n / 1000000 AS STRING), floor(d * 1e100), round(9223372036854775807L - l * 0, -1), try_add(l, 1F) FROM v;
--> string, bigint, bigint, float
--> |CAST((n / 1000000) AS STRING)|FLOOR((d * 1.0E100))|round((9223372036854775807 - (l * 0)), -1)|try_add(l, 1.0)|
--> |-5.00E-9|-9223372036854775808|-9223372036854775806|1.0|
--> |0.00001234500|9223372036854775807|-9223372036854775806|3.0|
--> |0E-11|9223372036854775807|-9223372036854775806|-2.0|
--> |NULL|NULL|NULL|NULL|
SELECT i / l, i % l, i * 2147483647, CAST(s AS INT), CAST(d AS INT), CAST(d AS DECIMAL(3,1)), array(1)[5] AS a, s + 1, coalesce(s, i) FROM v;
--> double, bigint, int, int, int, decimal(3,1), int, double, string
--> |(i / l)|(i % l)|(i * 2147483647)|s|d|d|a|(s + 1)|coalesce(s, i)|
--> |-0.0|0|0|NULL|2147483647|NULL|NULL|NULL||
--> |3.5|1|2147483641|NULL|2|2.5|NULL|NULL|Honey bee|
--> |NULL|NULL|-2147483641|NULL|0|-0.1|NULL|NULL| żółć 蜂|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SET TIME ZONE 'America/New_York';
--> string, string
--> |key|value|
--> |spark.sql.session.timeZone|America/New_York|
SELECT TIMESTAMP'2024-03-10 01:30:00' + INTERVAL 1 HOUR AS hour, TIMESTAMP'2024-03-09 12:00:00' + INTERVAL 1 DAY AS day, TIMESTAMP'2024-03-10 02:30:00' AS gap, CAST(0 AS TIMESTAMP) AS epoch;
--> timestamp, timestamp, timestamp, timestamp
--> |hour|day|gap|epoch|
--> |2024-03-10 03:30:00|2024-03-10 12:00:00|2024-03-10 03:30:00|1969-12-31 19:00:00|
SELECT ts, hour(ts), CAST(ts AS DATE), CAST(ts AS TIMESTAMP_NTZ) FROM v;
--> timestamp, int, date, timestamp_ntz
--> |ts|hour(ts)|ts|ts|
--> |1969-12-31 18:59:59.5|18|1969-12-31|1969-12-31 18:59:59.5|
--> |1999-12-31 19:00:00|19|1999-12-31|1999-12-31 19:00:00|
--> |2024-03-09 20:30:15.25|20|2024-03-09|2024-03-09 20:30:15.25|
--> |NULL|NULL|NULL|NULL|
SET TIME ZONE 'America/Los_Angeles';
--> string, string
--> |key|value|
--> |spark.sql.session.timeZone|America/Los_Angeles|
SELECT CAST(TIMESTAMP'2382-08-28 12:00:00Z' AS STRING) AS summer, CAST(TIMESTAMP'2400-02-29 12:00:00Z' AS STRING) AS winter;
--> string, string
--> |summer|winter|
--> |2382-08-28 05:00:00|2400-02-29 04:00:00|
