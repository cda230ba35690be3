from fastslow_dashboard.command import main

if __name__ == "__main__":
    main()
