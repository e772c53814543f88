-- Aggregates, GROUP BY and HAVING.
CREATE TABLE jar (shop STRING, kind STRING, grams INT, price DECIMAL(6,2), score DOUBLE, sold BOOLEAN, day DATE) USING parquet;
INSERT INTO jar VALUES ('a', 'lime', 250, 4.50, 0.5D, true, DATE'2024-03-01'), ('a', 'heath', 500, 9.99, double('NaN'), false, DATE'2024-03-02'),
  ('b', 'lime', 250, NULL, -0.0D, NULL, NULL), ('b', NULL, NULL, 0.01, 0.0D, true, DATE'2023-12-31'), (NULL, 'lime', 125, 2.25, NULL, true, DATE'2024-03-01');
SELECT count(*), count(kind), count(DISTINCT grams), count(DISTINCT shop, kind), count(shop, kind), count(NULL), count_if(sold) FROM jar;
--> bigint, bigint, bigint, bigint, bigint, bigint, bigint
--> |count(1)|count(kind)|count(DISTINCT grams)|count(DISTINCT shop, kind)|count(shop, kind)|count(NULL)|count_if(sold)|
--> |5|4|3|3|3|0|3|
SELECT sum(grams), sum(price), sum(score), avg(grams), avg(price), sum(DISTINCT grams), avg(DISTINCT grams), avg(DISTINCT price) FROM jar;
--> bigint, decimal(16,2), double, double, decimal(10,6), bigint, double, decimal(10,6)
--> |sum(grams)|sum(price)|sum(score)|avg(grams)|avg(price)|sum(DISTINCT grams)|avg(DISTINCT grams)|avg(DISTINCT price)|
--> |1125|16.75|NaN|281.25|4.187500|875|291.6666666666667|4.187500|
SELECT min(kind), max(kind), min(day), max(price), max(score), min(sold), max(array(grams, 1)), min(struct(grams, kind)), max(NULL) FROM jar;
--> string, string, date, decimal(6,2), double, boolean, array<int>, struct<grams:int,kind:string>, void
--> |min(kind)|max(kind)|min(day)|max(price)|max(score)|min(sold)|max(array(grams, 1))|min(struct(grams, kind))|max(NULL)|
--> |heath|lime|2023-12-31|9.99|NaN|false|[500, 1]|{NULL, NULL}|NULL|
SELECT shop, max(abs(score)), count(DISTINCT score), bool_and(sold), bool_or(sold), round(stddev(grams), 6), var_pop(grams) FROM jar GROUP BY shop;
--> string, double, bigint, boolean, boolean, double, double
--> |shop|max(abs(score))|count(DISTINCT score)|bool_and(sold)|bool_or(sold)|round(stddev(grams), 6)|var_pop(grams)|
--> |NULL|NULL|0|true|true|NULL|0.0|
--> |a|NaN|2|false|true|176.776695|15625.0|
--> |b|0.0|1|true|true|NULL|0.0|
SELECT count(*), sum(grams), avg(price), max(kind), collect_list(kind), first(grams) FROM jar WHERE grams > 9999;
--> bigint, bigint, decimal(10,6), string, array<string>, int
--> |count(1)|sum(grams)|avg(price)|max(kind)|collect_list(kind)|first(grams)|
--> |0|NULL|NULL|NULL|[]|NULL|
SELECT shop, count(*) FROM jar WHERE grams > 9999 GROUP BY shop;
--> string, bigint
--> |shop|count(1)|
SELECT shop, sort_array(collect_list(grams)), sort_array(collect_set(kind)), size(collect_list(struct(kind, day))) FROM jar GROUP BY 1;
--> string, array<int>, array<string>, int
--> |shop|sort_array(collect_list(grams), true)|sort_array(collect_set(kind), true)|size(collect_list(struct(kind, day)))|
--> |NULL|[125]|[lime]|1|
--> |a|[250, 500]|[heath, lime]|2|
--> |b|[250]|[lime]|2|
SELECT shop, first(price, true) AS f, last(grams) IGNORE NULLS AS l FROM jar WHERE shop = 'b' GROUP BY shop;
--> string, decimal(6,2), int
--> |shop|f|l|
--> |b|0.01|250|
SELECT upper(kind) AS k, sum(grams) FILTER (WHERE sold) AS g, avg(price) FILTER (WHERE grams > 200) AS p FROM jar GROUP BY k;
--> string, bigint, decimal(10,6)
--> |k|g|p|
--> |HEATH|NULL|9.990000|
--> |LIME|375|4.500000|
--> |NULL|NULL|NULL|
SELECT year(day) + 1, count(*) FROM jar GROUP BY year(day);
--> int, bigint
--> |(year(day) + 1)|count(1)|
--> |2024|1|
--> |2025|3|
--> |NULL|1|
SELECT kind, 'all' AS label, sum(grams) / count(*) AS each FROM jar GROUP BY ALL;
--> string, string, double
--> |kind|label|each|
--> |NULL|all|NULL|
--> |heath|all|500.0|
--> |lime|all|208.33333333333334|
SELECT count(*) FROM jar GROUP BY 'constant';
--> bigint
--> |count(1)|
--> |5|
SELECT kind FROM jar GROUP BY kind HAVING max(grams) > 250 OR kind IS NULL;
--> string
--> |kind|
--> |NULL|
--> |heath|
SELECT kind, sum(grams) AS grams FROM jar GROUP BY kind HAVING grams > 500 AND sum(grams) > 0;
--> string, bigint
--> |kind|grams|
--> |lime|625|
SELECT kind, sum(grams) AS total FROM jar GROUP BY kind ORDER BY count(*) DESC, total;
--> string, bigint
--> |kind|total|
--> |NULL|NULL|
--> |heath|500|
--> |lime|625|
SELECT kind AS k FROM jar GROUP BY kind ORDER BY jar.kind DESC;
--> string
--> |k|
--> |lime|
--> |heath|
--> |NULL|
SELECT DISTINCT shop, sold FROM jar ORDER BY shop, sold DESC;
--> string, boolean
--> |shop|sold|
--> |NULL|true|
--> |a|true|
--> |a|false|
--> |b|true|
--> |b|NULL|
SELECT DISTINCT count(*) FROM jar GROUP BY shop;
--> bigint
--> |count(1)|
--> |1|
--> |2|
SELECT shop, kind, sum(grams), grouping(kind), grouping_id() FROM jar GROUP BY ROLLUP (shop, kind);
--> string, string, bigint, tinyint, bigint
--> |shop|kind|sum(grams)|grouping(kind)|grouping_id()|
--> |NULL|NULL|1125|1|3|
--> |NULL|NULL|125|1|1|
--> |NULL|lime|125|0|0|
--> |a|NULL|750|1|1|
--> |a|heath|500|0|0|
--> |a|lime|250|0|0|
--> |b|NULL|250|1|1|
--> |b|NULL|NULL|0|0|
--> |b|lime|250|0|0|
SELECT shop, count(shop) FROM jar GROUP BY shop WITH CUBE;
--> string, bigint
--> |shop|count(shop)|
--> |NULL|0|
--> |NULL|4|
--> |a|2|
--> |b|2|
SELECT shop, kind, count(*) FROM jar GROUP BY GROUPING SETS ((shop), (kind)) HAVING grouping(shop) = 0;
--> string, string, bigint
--> |shop|kind|count(1)|
--> |NULL|NULL|1|
--> |a|NULL|2|
--> |b|NULL|2|
SELECT score, count(*) FROM jar GROUP BY score ORDER BY score;
--> double, bigint
--> |score|count(1)|
--> |NULL|1|
--> |0.0|2|
--> |0.5|1|
--> |NaN|1|
SELECT kind FROM jar WHERE score > 100;
--> string
--> |kind|
--> |heath|
SELECT sum(n) FROM VALUES (9223372036854775807L), (1L) t(n);
--> error ARITHMETIC_OVERFLOW
SELECT sum(n) FROM VALUES (9223372036854775807L), (-5L) t(n);
--> bigint
--> |sum(n)|
--> |9223372036854775802|
SELECT sum(n) FROM VALUES (99999999999999999999999999999999999999), (99999999999999999999999999999999999999) t(n);
--> error NUMERIC_VALUE_OUT_OF_RANGE
SELECT sum(d), max(d) FROM VALUES (INTERVAL 1 DAY), (INTERVAL 36 HOURS) t(d);
--> interval day to hour, interval day to hour
--> |sum(d)|max(d)|
--> |INTERVAL '2 12' DAY TO HOUR|INTERVAL '1 12' DAY TO HOUR|
SELECT sum(NULL), avg(NULL), sum('2'), avg('2.5');
--> double, double, double, double
--> |sum(NULL)|avg(NULL)|sum(2)|avg(2.5)|
--> |NULL|NULL|2.0|2.5|
SELECT kind, sum(grams) FROM jar;
--> error MISSING_GROUP_BY
SELECT kind, shop FROM jar GROUP BY kind;
--> error MISSING_AGGREGATION
SELECT kind FROM jar GROUP BY kind ORDER BY grams;
--> error UNRESOLVED_COLUMN
SELECT sum(max(grams)) FROM jar;
--> error NESTED_AGGREGATE_FUNCTION
SELECT kind FROM jar WHERE count(*) > 1;
--> error INVALID_WHERE_CONDITION
SELECT kind FROM jar GROUP BY 2;
--> error GROUP_BY_POS_OUT_OF_RANGE
SELECT sum(sold) FROM jar;
--> error DATATYPE_MISMATCH
