from mpi_cache.cli.main import exit_with_main

if __name__ == "__main__":
    exit_with_main()
