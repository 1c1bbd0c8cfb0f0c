-- The study's rules, as the variables that the other steps read. To run a step by hand, set them first.
SET VARIABLE decrement = {{decrement}};          -- the status whose events the columns `deaths` count
SET VARIABLE at_age_attained = {{at_age_attained}};  -- whether an event at an exact age opens that year of age
SET VARIABLE rate_year = {{rate_year}};          -- 'policy', 'age' or 'calendar'
SET VARIABLE method = {{method}};                -- 'annual', 'distributed', 'daily', 'midpoint' or 'census'
SET VARIABLE age_nearest = {{age_nearest}};
SET VARIABLE units_a_year = {{units_a_year}};    -- of the ages of spells
SET VARIABLE by_life = {{by_life}};
SET VARIABLE newest_wins = {{newest_wins}};
SET VARIABLE of_lists = {{of_lists}};            -- whether the records come from lists of those in force
SET VARIABLE joint_lives = {{joint_lives}};
SET VARIABLE unbroken = {{unbroken}};
SET VARIABLE late_deaths = {{late_deaths}};      -- 'first_year', 'report_year' or ''
SET VARIABLE removed_causes = CAST({{removed_causes}} AS VARCHAR[]);  -- in lower case
SET VARIABLE omitted_years = CAST({{omitted_years}} AS BIGINT[]);
SET VARIABLE whole_years = {{whole_years}};      -- whether the period runs from anniversary to anniversary
SET VARIABLE first_day = CAST({{first_day}} AS DATE);
SET VARIABLE last_day = CAST({{last_day}} AS DATE);
