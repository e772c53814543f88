-- Functions on columns, so that no constant is folded.

CREATE TEMPORARY VIEW texts AS SELECT * FROM VALUES ('naïve café 42', 2), ('', 0), (NULL, NULL), ('a,b,,c', -2) AS t(s, n);
SELECT initcap(s) a, reverse(s) b, substring_index(s, ',', n) c, translate(s, 'aé', 'X') d, overlay(s, '_', 2, 3) e, split_part(s, ',', 2) f FROM texts;
--> string, string, string, string, string, string
--> |a|b|c|d|e|f|
--> |A,b,,c|c,,b,a|,c|X,b,,c|a_,c|b|
--> |NULL|NULL|NULL|NULL|NULL|NULL|
--> |Naïve Café 42|24 éfac evïan|naïve café 42|nXïve cXf 42|n_e café 42||
--> |||||_||
SELECT levenshtein(s, 'naive') a, soundex(s) b, ascii(s) c, bit_length(s) d, find_in_set('c', s) e, mask(s) f, elt(1, s) g FROM texts;
--> int, string, int, int, int, string, string
--> |a|b|c|d|e|f|g|
--> |5||0|0|0|||
--> |6|A120|97|48|4|x,x,,x|a,b,,c|
--> |9|N121|110|120|0|xxxxx xxxx nn|naïve café 42|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT base64(s) a, url_encode(s) b, hex(encode(s, 'UTF-16BE')) c, md5(s) d, crc32(s) e, hash(s, n) f, xxhash64(s, n) g FROM texts;
--> string, string, string, string, bigint, int, bigint
--> |a|b|c|d|e|f|g|
--> |NULL|NULL|NULL|NULL|NULL|42|42|
--> |YSxiLCxj|a%2Cb%2C%2Cc|0061002C0062002C002C0063|e25525e3d41f57be29ab0ecf3365ba14|1000956953|-1333150148|-7358776729971733293|
--> |bmHDr3ZlIGNhZsOpIDQy|na%C3%AFve+caf%C3%A9+42|006E006100EF00760065002000630061006600E9002000340032|a55599ec4a029c4b97fe7aea9adb72bf|415578703|817336261|-8800533444756315038|
--> ||||d41d8cd98f00b204e9800998ecf8427e|0|1143746540|5333022629466737987|
SELECT format_string('%-5s/%04d/%.2f', s, n, n / 3) a, format_number(n * 1234.565, 2) b, conv(n, 10, 16) c, bin(n) d FROM texts;
--> string, string, string, string
--> |a|b|c|d|
--> |     /0000/0.00|0.00|0|0|
--> |a,b,,c/-002/-0.67|-2,469.13|FFFFFFFFFFFFFFFE|1111111111111111111111111111111111111111111111111111111111111110|
--> |naïve café 42/0002/0.67|2,469.13|2|10|
--> |null /null/nu|NULL|NULL|NULL|
SELECT regexp_extract(s, '(?<=é )(\\d+)') a, regexp_replace(s, '(,)\\1', '[$1]') b, regexp_extract_all(s, '\\w+', 0) c, regexp_count(s, 'a(?!f)') d, split(s, ',', n) e FROM texts;
--> string, string, array<string>, int, array<string>
--> |a|b|c|d|e|
--> |42|naïve café 42|[na, ve, caf, 42]|1|[naïve café 42]|
--> |NULL|NULL|NULL|NULL|NULL|
--> ||a,b[,]c|[a, b, c]|1|[a, b, , c]|
--> |||[]|0|[]|
SELECT regexp_extract(s, '(a)', 2) FROM texts;
--> error INVALID_PARAMETER_VALUE
SELECT s RLIKE '(' FROM texts;
--> error INVALID_PARAMETER_VALUE
SELECT to_number(s, '999') FROM texts;
--> error INVALID_FORMAT
SELECT parse_url(u, 'HOST') a, parse_url(u, 'QUERY', 'q') b, parse_url(u, 'REF') c FROM VALUES ('https://u@example.com:8/p?q=1&r#f'), ('/p') AS t(u);
--> string, string, string
--> |a|b|c|
--> |NULL|NULL|NULL|
--> |example.com|1|f|
SELECT string(aes_decrypt(aes_encrypt(s, '0123456789abcdef'), '0123456789abcdef')) a, hex(aes_encrypt(s, '0123456789abcdef', 'ECB')) b FROM texts;
--> string, string
--> |a|b|
--> |NULL|NULL|
--> |a,b,,c|BECC87FC0910708BD521C523EF58BE02|
--> |naïve café 42|597FE4FB9925C06813E1452D56DECD61|
--> ||377222E061A924C591CD9C27EA163ED4|
SELECT upper();
--> error WRONG_NUM_ARGS
SELECT upper(array(s)) FROM texts;
--> error DATATYPE_MISMATCH

CREATE TEMPORARY VIEW times AS SELECT * FROM VALUES (TIMESTAMP'2024-01-31 13:05:09.25'), (TIMESTAMP'1969-12-28 00:00:00'), (NULL) AS t(ts);
SELECT date_format(ts, "EEE, d MMMM yy 'at' h:mm a, QQQ DDD SS XXX") a, date_trunc('week', ts) b, trunc(ts, 'quarter') c, next_day(ts, 'Wed') d FROM times;
--> string, timestamp, date, date
--> |a|b|c|d|
--> |NULL|NULL|NULL|NULL|
--> |Sun, 28 December 69 at 12:00 AM, Q4 362 00 Z|1969-12-22 00:00:00|1969-10-01|1969-12-31|
--> |Wed, 31 January 24 at 1:05 PM, Q1 031 25 Z|2024-01-29 00:00:00|2024-01-01|2024-02-07|
SELECT months_between(ts, DATE'2023-02-28') a, timestampadd(MONTH, 1, ts) b, from_utc_timestamp(ts, 'Asia/Kolkata') c, unix_millis(ts) d FROM times;
--> double, timestamp, timestamp, bigint
--> |a|b|c|d|
--> |-638.0|1970-01-28 00:00:00|1969-12-28 05:30:00|-345600000|
--> |11.0|2024-02-29 13:05:09.25|2024-01-31 18:35:09.25|1706706309250|
--> |NULL|NULL|NULL|NULL|
SELECT ts - TIMESTAMP'2000-01-01' a, ts + make_interval(0, 1, 0, 1, 1) b, (date(ts) - DATE'2024-01-01') / 7 c FROM times;
--> interval day to second, timestamp, interval day to second
--> |a|b|c|
--> |INTERVAL '-10961 00:00:00' DAY TO SECOND|1970-01-29 01:00:00|INTERVAL '-2818 03:25:42.857143' DAY TO SECOND|
--> |INTERVAL '8796 13:05:09.25' DAY TO SECOND|2024-03-01 14:05:09.25|INTERVAL '4 06:51:25.714286' DAY TO SECOND|
--> |NULL|NULL|NULL|
SELECT try_to_timestamp(s, 'd/M/yyyy[ HH:mm]') a FROM VALUES ('3/2/2024'), ('30/2/2024'), ('3/2/2024 23:59'), ('3/2/2024x') AS t(s);
--> timestamp
--> |a|
--> |2024-02-03 00:00:00|
--> |2024-02-03 23:59:00|
--> |NULL|
--> |NULL|
SELECT to_date(s, 'yyyy-MM-dd') FROM VALUES ('2024-13-01') AS t(s);
--> error CANNOT_PARSE_TIMESTAMP
SELECT date_format(ts, 'YYYY') FROM times;
--> error INCONSISTENT_BEHAVIOR_CROSS_VERSION
SELECT make_date(2023, 2, d) FROM VALUES (29) AS t(d);
--> error DATETIME_FIELD_OUT_OF_BOUNDS

CREATE TEMPORARY VIEW lists AS SELECT * FROM VALUES (array(3, NULL, 1, 3), 2), (array(), 1), (NULL, 1), (array(5), NULL) AS t(a, n);
SELECT array_distinct(a) a1, array_union(a, array(n)) a2, array_except(a, array(3)) a3, slice(a, -2, 2) a4, array_position(a, 1) a5, array_max(a) a6, array_join(a, '-', '?') a7 FROM lists;
--> array<int>, array<int>, array<int>, array<int>, bigint, int, string
--> |a1|a2|a3|a4|a5|a6|a7|
--> |NULL|NULL|NULL|NULL|NULL|NULL|NULL|
--> |[3, NULL, 1]|[3, NULL, 1, 2]|[NULL, 1]|[1, 3]|3|3|3-?-1-3|
--> |[5]|[5, NULL]|[5]|[]|0|5|5|
--> |[]|[1]|[]|[]|0|NULL||
SELECT array_insert(a, -1, n) a1, arrays_zip(a, array(n)) a2, flatten(array(a, array(n))) a3, arrays_overlap(a, array(n)) a4, array_sort(a) a5 FROM lists;
--> array<int>, array<struct<a:int,1:int>>, array<int>, boolean, array<int>
--> |a1|a2|a3|a4|a5|
--> |NULL|NULL|NULL|NULL|NULL|
--> |[1]|[{NULL, 1}]|[1]|false|[]|
--> |[3, NULL, 1, 3, 2]|[{3, 2}, {NULL, NULL}, {1, NULL}, {3, NULL}]|[3, NULL, 1, 3, 2]|NULL|[1, 3, 3, NULL]|
--> |[5, NULL]|[{5, NULL}]|[5, NULL]|NULL|[5]|
SELECT transform(a, (x, i) -> x * n + i) a1, filter(a, x -> x > n) a2, exists(a, x -> x > 4) a3, forall(a, x -> x > 0) a4, aggregate(a, 0, (s, x) -> s + nvl(x, 0), s -> s * n) a5 FROM lists;
--> array<int>, array<int>, boolean, boolean, int
--> |a1|a2|a3|a4|a5|
--> |NULL|NULL|NULL|NULL|NULL|
--> |[6, NULL, 4, 9]|[3, 3]|NULL|NULL|14|
--> |[NULL]|[]|true|true|NULL|
--> |[]|[]|false|true|0|
SELECT transform(a, x -> size(filter(a, y -> y < x))) a1, zip_with(a, array(n), (x, y) -> x + y) a2, array_sort(a, (x, y) -> nvl(y, 0) - nvl(x, 0)) a3 FROM lists;
--> array<int>, array<int>, array<int>
--> |a1|a2|a3|
--> |NULL|NULL|NULL|
--> |[0]|[NULL]|[5]|
--> |[1, 0, 0, 1]|[5, NULL, NULL, NULL]|[3, 3, 1, NULL]|
--> |[]|[NULL]|[]|
SELECT transform(a, x -> 6 div (x - 3)) FROM lists;
--> error DIVIDE_BY_ZERO
SELECT transform(a, (x, y, z) -> x) FROM lists;
--> error INVALID_LAMBDA_FUNCTION_CALL
SELECT map_filter(m, (k, v) -> v > 1) a, transform_keys(m, (k, v) -> upper(k)) b, map_zip_with(m, map('z', 0), (k, x, y) -> nvl(x, y)) c, map_entries(m) d
FROM (SELECT str_to_map(s) AS m FROM VALUES ('a:1,b:2'), ('c') AS t(s));
--> map<string,string>, map<string,string>, map<string,bigint>, array<struct<key:string,value:string>>
--> |a|b|c|d|
--> |{b -> 2}|{A -> 1, B -> 2}|{a -> 1, b -> 2, z -> 0}|[{a, 1}, {b, 2}]|
--> |{}|{C -> NULL}|{c -> NULL, z -> 0}|[{c, NULL}]|
SELECT map_from_arrays(array_compact(a), array_compact(a)) FROM lists;
--> error DUPLICATED_MAP_KEY
SELECT stack(2, n, 'a', n + 1) FROM lists WHERE n = 2;
--> int, string
--> |col0|col1|
--> |2|a|
--> |3|NULL|

CREATE TEMPORARY VIEW docs AS SELECT * FROM VALUES ('{"a": [{"k": 1}, {"k": 2.50}], "b": "é\\n"}'), ('{"b": 7}'), ('{'), (NULL) AS t(j);
SELECT get_json_object(j, '$.a[*].k') a, json_object_keys(j) b, json_array_length(get_json_object(j, '$.a')) c, to_json(from_json(j, 'a ARRAY<STRUCT<k: DOUBLE>>, b STRING')) d FROM docs;
--> string, array<string>, int, string
--> |a|b|c|d|
--> |NULL|NULL|NULL|NULL|
--> |NULL|NULL|NULL|{}|
--> |NULL|[b]|NULL|{"b":"7"}|
--> |[1,2.5]|[a, b]|2|{"a":[{"k":1.0},{"k":2.5}],"b":"é\n"}|
SELECT json_tuple(j, 'a', 'z') FROM docs;
--> string, string
--> |c0|c1|
--> |NULL|NULL|
--> |NULL|NULL|
--> |NULL|NULL|
--> |[{"k":1},{"k":2.5}]|NULL|
SELECT from_json(j, 'b STRING', map('mode', 'FAILFAST')) FROM docs;
--> error MALFORMED_RECORD_IN_PARSING
SELECT schema_of_json('{"b": [1, 2.5], "a": null}') a, schema_of_csv('1,x,2.5') b, schema_of_xml('<r id="1"><a>x</a><a>y</a></r>') c;
--> string, string, string
--> |a|b|c|
--> |STRUCT<a: STRING, b: ARRAY<DOUBLE>>|STRUCT<_c0: INT, _c1: STRING, _c2: DOUBLE>|STRUCT<_id: BIGINT, a: ARRAY<STRING>>|
SELECT from_csv(s, 'a STRING, b INT') a, to_csv(struct(s, n)) b FROM texts;
--> struct<a:string,b:int>, string
--> |a|b|
--> |NULL|,|
--> |{NULL, NULL}|"",0|
--> |{a, NULL}|"a,b,,c",-2|
--> |{naïve café 42, NULL}|naïve café 42,2|
SELECT xpath_int(x, 'sum(r/a)') a, xpath_string(x, 'r/@id') b, from_xml(x, '_id STRING, a ARRAY<INT>') c FROM VALUES ('<r id="k"><a>1</a><a>2</a></r>') AS t(x);
--> int, string, struct<_id:string,a:array<int>>
--> |a|b|c|
--> |3|k|{k, [1, 2]}|

CREATE TEMPORARY VIEW points AS SELECT * FROM VALUES (1, 1, 2.0D), (1, 2, 5.0D), (1, 2, NULL), (1, 7, 9.0D), (2, NULL, 1.0D) AS t(g, x, y);
SELECT g, median(x) a, percentile(x, array(0.25, 1)) b, percentile_approx(x, 0.5) c, mode(x) d, percentile_disc(0.9) WITHIN GROUP (ORDER BY x) e, approx_count_distinct(x) f FROM points GROUP BY g;
--> int, double, array<double>, int, int, double, bigint
--> |g|a|b|c|d|e|f|
--> |1|2.0|[1.75, 7.0]|2|2|7.0|3|
--> |2|NULL|NULL|NULL|NULL|NULL|0|
SELECT g, round(corr(x, y), 6) a, round(regr_slope(y, x), 6) b, round(skewness(x), 6) c, max_by(x, y) d, bit_xor(x) e, listagg(DISTINCT string(x), '+') WITHIN GROUP (ORDER BY string(x)) f FROM points GROUP BY g;
--> int, double, double, double, int, int, string
--> |g|a|b|c|d|e|f|
--> |1|0.959625|1.048387|1.046622|7|6|1+2+7|
--> |2|NULL|NULL|NULL|NULL|NULL|NULL|
SELECT x, collect_list(y) OVER w a, round(stddev(y) OVER w, 6) b FROM points WHERE y IS NOT NULL WINDOW w AS (ORDER BY y ROWS 1 PRECEDING);
--> int, array<double>, double
--> |x|a|b|
--> |1|[1.0, 2.0]|0.707107|
--> |2|[2.0, 5.0]|2.12132|
--> |7|[5.0, 9.0]|2.828427|
--> |NULL|[1.0]|NULL|
SELECT bround(y / 2) a, width_bucket(y, 0, 10, 4) b, factorial(x) c, hypot(x, 0) d, ceil(y * 11, -1) e, getbit(x, 1) f FROM points;
--> double, bigint, bigint, double, decimal(16,0), tinyint
--> |a|b|c|d|e|f|
--> |0.0|1|NULL|NULL|20|NULL|
--> |1.0|1|1|1.0|30|0|
--> |2.0|3|2|2.0|60|1|
--> |4.0|4|5040|7.0|100|1|
--> |NULL|NULL|2|2.0|NULL|1|

SET spark.sql.ansi.enabled=false;
--> string, string
--> |key|value|
--> |spark.sql.ansi.enabled|false|
SELECT to_date(s, 'yyyy-MM-dd') a, make_date(2023, 2, 29 + n) b, elt(n, s) c, element_at(array(1), 2) d, n + 2147483647 e FROM texts;
--> date, date, string, int, int
--> |a|b|c|d|e|
--> |NULL|2023-02-27|NULL|NULL|2147483645|
--> |NULL|NULL|NULL|NULL|-2147483647|
--> |NULL|NULL|NULL|NULL|2147483647|
--> |NULL|NULL|NULL|NULL|NULL|
