"""Many series: from series files to jobs, and one request carried out for all of them."""
