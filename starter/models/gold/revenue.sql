-- description: Each product's revenue in each month.
-- partitions: { monthly: month_id }
-- checks:
--   - unique: product

SELECT product, sum(amount) AS revenue
FROM orders
GROUP BY product
