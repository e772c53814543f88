-- A column named `all`.
CREATE TEMP VIEW w AS SELECT * FROM VALUES (1, 30, 'a'), (2, 20, 'a'), (3, 20, 'b') t(n, all, g);
SELECT count(*) FROM w GROUP BY ALL;
--> bigint
--> |count(1)|
--> |1|
--> |2|
SELECT all, count(*) FROM w GROUP BY ALL;
--> int, bigint
--> |all|count(1)|
--> |20|2|
--> |30|1|
SELECT g, count(*) FROM w GROUP BY ALL;
--> error MISSING_AGGREGATION
SELECT g AS all, count(*) FROM (SELECT g FROM w) GROUP BY all;
--> string, bigint
--> |all|count(1)|
--> |a|2|
--> |b|1|
SELECT g AS all, n, count(*) FROM (SELECT g, n FROM w) GROUP BY all;
--> error MISSING_AGGREGATION
SELECT count(*) FROM w GROUP BY all, g;
--> bigint
--> |count(1)|
--> |1|
--> |1|
--> |1|
SELECT count(*) FROM w GROUP BY all + 1;
--> bigint
--> |count(1)|
--> |1|
--> |2|
SELECT count(*) FROM w GROUP BY all WITH ROLLUP;
--> bigint
--> |count(1)|
--> |1|
--> |2|
--> |3|
SELECT g, count(*) FROM (SELECT g FROM w) GROUP BY `all`;
--> string, bigint
--> |g|count(1)|
--> |a|2|
--> |b|1|
SELECT n FROM w ORDER BY all, n;
--> int
--> |n|
--> |2|
--> |3|
--> |1|
SELECT n FROM w WHERE n < 3 ORDER BY all;
--> int
--> |n|
--> |2|
--> |1|
SELECT n, w.all FROM w WHERE n < 3 ORDER BY ALL DESC;
--> int, int
--> |n|all|
--> |1|30|
--> |2|20|
SELECT n, -n AS all FROM (SELECT n FROM w) ORDER BY all;
--> int, int
--> |n|all|
--> |3|-3|
--> |2|-2|
--> |1|-1|
SELECT n FROM w ORDER BY all + n * 2;
--> int
--> |n|
--> |2|
--> |3|
--> |1|
SELECT DISTINCT n FROM w ORDER BY all DESC;
--> int
--> |n|
--> |3|
--> |2|
--> |1|
SELECT g, count(*) FROM w GROUP BY g ORDER BY all DESC;
--> error UNRESOLVED_COLUMN
SELECT min(n) FROM w GROUP BY all ORDER BY all;
--> int
--> |min(n)|
--> |2|
--> |1|
SELECT n, w.all FROM w WHERE n = 1 UNION ALL SELECT 2, 5 ORDER BY all;
--> int, int
--> |n|all|
--> |2|5|
--> |1|30|

-- The order of operands does not tell keys apart.
SELECT a + b AS s, grouping(b + a) AS g, count(*) FROM VALUES (1, 2), (2, 1) t(a, b) GROUP BY ROLLUP (a + b);
--> int, tinyint, bigint
--> |s|g|count(1)|
--> |3|0|2|
--> |NULL|1|2|
SELECT b * a AS s, count(*) FROM VALUES (1, 2), (2, 1) t(a, b) GROUP BY a * b;
--> int, bigint
--> |s|count(1)|
--> |2|2|
SELECT a * b AS s, grouping_id() AS g, count(*) FROM VALUES (1, 2) t(a, b) GROUP BY GROUPING SETS ((a * b), (b * a), (a));
--> int, bigint, bigint
--> |s|g|count(1)|
--> |2|1|1|
--> |2|1|1|
--> |NULL|2|1|
SELECT a + b AS s, b + a AS t, grouping_id() AS g FROM VALUES (1, 2) t(a, b) GROUP BY CUBE (a + b, b + a);
--> int, int, bigint
--> |s|t|g|
--> |3|3|0|
--> |3|3|0|
--> |3|3|0|
--> |NULL|NULL|1|
SELECT b = a AS e, b > a AS g, b < 1 OR a < 1 AS o, b & a AS n, greatest(b, a) AS m FROM VALUES (1, 2) t(a, b) GROUP BY a = b, a < b, a < 1 OR b < 1, a & b, greatest(a, b);
--> boolean, boolean, boolean, int, int
--> |e|g|o|n|m|
--> |false|true|false|0|2|
SELECT c + (b + a) AS s FROM VALUES (1, 2, 3) t(a, b, c) GROUP BY a + b + c;
--> int
--> |s|
--> |6|
SELECT c + b + a AS s FROM VALUES (1, 2, 3) t(a, b, c) GROUP BY a + b + c;
--> int
--> |s|
--> |6|
SELECT b + a AS s FROM VALUES (1.5, 2.25) t(a, b) GROUP BY a + b;
--> decimal(4,2)
--> |s|
--> |3.75|
SELECT b - a AS s FROM VALUES (1, 2) t(a, b) GROUP BY a - b;
--> error MISSING_AGGREGATION
SELECT a, grouping_id() AS g FROM VALUES (1, 2) t(a, b) GROUP BY CUBE (a, a);
--> int, bigint
--> |a|g|
--> |1|0|
--> |1|0|
--> |1|0|
--> |NULL|1|

-- `first` and `last` in a pivot.
CREATE TEMP VIEW p AS SELECT * FROM VALUES (1, 'a', NULL, NULL), (1, 'a', 'x', 5), (1, 'a', NULL, NULL), (1, 'b', 'y', 6) t(id, k, s, n);
SELECT * FROM (SELECT id, k, s FROM p) PIVOT (first(s) f, last(s) l FOR k IN ('a', 'b', 'c'));
--> int, string, string, string, string, string, string
--> |id|a_f|a_l|b_f|b_l|c_f|c_l|
--> |1|x|x|y|y|NULL|NULL|
SELECT * FROM (SELECT id, k, n FROM p) PIVOT (first(n) f, last(n) l, any_value(n) v FOR k IN ('a', 'b', 'c'));
--> int, int, int, int, int, int, int, int, int, int
--> |id|a_f|a_l|a_v|b_f|b_l|b_v|c_f|c_l|c_v|
--> |1|NULL|NULL|NULL|6|6|6|NULL|NULL|NULL|
SELECT * FROM (SELECT id, k, s, n FROM p) PIVOT (first(n) f, max(s) m, count(*) c, collect_list(s) l, max_by(s, id) b FOR k IN ('b', 'c'));
--> int, string, bigint, array<string>, string, int, string, bigint, array<string>, string
--> |b_f|b_m|b_c|b_l|b_b|c_f|c_m|c_c|c_l|c_b|
--> |6|y|1|[y]|y|NULL|NULL|0|[]|NULL|
SELECT * FROM (SELECT id, k, s FROM p) PIVOT (length(first(s)) FOR k IN ('a'));
--> int, int
--> |id|a|
--> |1|NULL|
SELECT * FROM (SELECT id, k, s FROM p) PIVOT (first(s) FOR (id, k) IN ((1, 'a')));
--> string
--> |{1, a}|
--> |x|
SELECT * FROM (SELECT id, k, n FROM p) PIVOT (first(n) FOR (id, k) IN ((1, 'a')));
--> int
--> |{1, a}|
--> |NULL|
SELECT * FROM (SELECT id, k, s FROM p) PIVOT (count(s) + 1 c, max(s) m FOR k IN ('c'));
--> int, bigint, string
--> |id|c_c|c_m|
--> |1|1|NULL|

-- Windows and aggregates inside each other.
SELECT sum(rank() OVER (ORDER BY n)) OVER (PARTITION BY g) AS s FROM w;
--> bigint
--> |s|
--> |3|
--> |3|
--> |3|
SELECT max(sum(n) OVER (PARTITION BY g)) OVER () AS s FROM w;
--> bigint
--> |s|
--> |3|
--> |3|
--> |3|
SELECT lag(row_number() OVER (ORDER BY n)) OVER (ORDER BY n) AS s FROM w;
--> int
--> |s|
--> |1|
--> |2|
--> |NULL|
SELECT rank() OVER (ORDER BY count(*) OVER (PARTITION BY g)) AS s FROM w;
--> int
--> |s|
--> |1|
--> |2|
--> |2|
SELECT sum(count(*)) OVER (PARTITION BY rank() OVER (ORDER BY g)) AS s FROM w GROUP BY g;
--> bigint
--> |s|
--> |1|
--> |2|
SELECT sum(1 + dense_rank() OVER (ORDER BY g)) OVER (ORDER BY n) AS s FROM w;
--> bigint
--> |s|
--> |2|
--> |4|
--> |7|
SELECT sum(rank() OVER (ORDER BY n)) FROM w;
--> error any
SELECT (SELECT max(min(n))) FROM w;
--> error NESTED_AGGREGATE_FUNCTION
SELECT g FROM w GROUP BY g HAVING EXISTS (SELECT 1 FROM VALUES (1) i(x) WHERE x < sum(count(n)));
--> error NESTED_AGGREGATE_FUNCTION
SELECT g FROM w GROUP BY g HAVING EXISTS (SELECT 1 FROM VALUES (1) i(x) WHERE x < count(n));
--> string
--> |g|
--> |a|
SELECT sum((SELECT max(n))) FROM w;
--> error UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY
