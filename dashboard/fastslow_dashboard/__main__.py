from fastslow_dashboard.shell.command import main

if __name__ == "__main__":
    main()
